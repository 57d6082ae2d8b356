import { Names } from 'aws-cdk-lib'
import { CfnQueryDefinition, type ILogGroup } from 'aws-cdk-lib/aws-logs'
import type { Construct } from 'constructs'

const QUERIES = {
  'One transaction': [
    'fields @timestamp, message, route, status, state, channel, attempt, outcome, reason',
    'filter transaction = "PASTE THE REFERENCE"',
    'sort @timestamp asc',
  ],
  'Failed callbacks': [
    'fields @timestamp, client_id, transaction, attempt, outcome, reason',
    'filter message = "callback" and outcome != "delivered"',
    'sort @timestamp desc',
  ],
  'Failed prompts': [
    'filter message in ["prompt", "sign-in code"] and ispresent(reason)',
    'stats count() by channel, reason',
  ],
  'Refusals by client': [
    'filter message = "request" and ispresent(error) and error != "authorization_pending"',
    'stats count() as refusals by client_id, route, error, cause',
    'sort refusals desc',
  ],
  'Limits by client': [
    'filter message = "limit" or ispresent(unwanted)',
    'stats count() as hits by client_id, `limit`, unwanted',
    'sort hits desc',
  ],
  Faults: [
    'fields @timestamp, service, transaction, fault.name, fault.message',
    'filter message = "fault"',
    'sort @timestamp desc',
  ],
}

/** Saves the runbook's queries in Logs Insights, in a folder of this stack's own. */
export function addQueries(scope: Construct, groups: ILogGroup[]): void {
  const logGroupNames = groups.map(({ logGroupName }) => logGroupName)
  for (const [title, commands] of Object.entries(QUERIES)) {
    const name = `${Names.uniqueId(scope)}/${title}`
    new CfnQueryDefinition(scope, title.replaceAll(' ', ''), {
      name,
      queryString: commands.join('\n| '),
      logGroupNames,
    })
  }
}
