import middy from '@middy/core'
import type { CloudFormationCustomResourceEvent, Context } from 'aws-lambda'
import { loadProvider } from '../lib/data/context/provider.ts'
import type { KeyCommand } from '../lib/data/keys/rotation.ts'
import { answerCloudFormation } from '../lib/handlers/setup/custom-resource.ts'
import { type KeyReport, provision } from '../lib/handlers/setup/provision.ts'

type SetupEvent = CloudFormationCustomResourceEvent | KeyCommand | Record<string, never>

/**
 * Invoked by CloudFormation on deployment, by an hourly schedule, and by an operator to rotate keys. It has no HTTP
 * route.
 */
export const handler: (event: SetupEvent, context: Context) => Promise<KeyReport | undefined> = middy(
  async (event: SetupEvent) => {
    const run = async (command: KeyCommand): Promise<KeyReport> => provision(command, await loadProvider())
    if (!('ResponseURL' in event)) return run({ action: 'advance', ...event })
    await answerCloudFormation(event as CloudFormationCustomResourceEvent, () => run({ action: 'advance' }))
    return undefined
  },
)
