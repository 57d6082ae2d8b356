import type { Deployment } from './template.ts'

type OneOrMore = string | string[]

interface Statement {
  Effect: string
  Action: OneOrMore
  Resource?: OneOrMore
  NotResource?: OneOrMore
  Condition?: Record<string, Record<string, OneOrMore>>
}

export interface Access {
  action: string
  resource: string
  /** The partition key, for a call to DynamoDB. */
  leadingKey?: string
}

/** Evaluates the part of IAM's policy language that the template uses. A condition that it does not know never matches. */
export class LocalRole {
  readonly #statements: Statement[]

  constructor(deployment: Deployment, arn: string) {
    this.#statements = deployment
      .resources<{ Roles: string[]; PolicyDocument: { Statement: Statement[] } }>('AWS::IAM::Policy')
      .filter(({ Properties }) => Properties.Roles.some((role) => arn.endsWith(`:${role}`)))
      .flatMap(({ Properties }) => Properties.PolicyDocument.Statement)
  }

  allows(access: Access): boolean {
    const applying = this.#statements.filter((statement) => applies(statement, access))
    return applying.length > 0 && applying.every(({ Effect }) => Effect === 'Allow')
  }
}

function applies({ Action, Resource, NotResource, Condition = {} }: Statement, access: Access): boolean {
  const resourceFits = NotResource ? !matches(NotResource, access.resource) : matches(Resource ?? [], access.resource)
  const conditionsHold = Object.entries(Condition).every(([operator, tests]) =>
    Object.entries(tests).every(
      ([key, patterns]) =>
        operator === 'ForAllValues:StringLike' &&
        key === 'dynamodb:LeadingKeys' &&
        access.leadingKey !== undefined &&
        matches(patterns, access.leadingKey),
    ),
  )
  return matches(Action, access.action) && resourceFits && conditionsHold
}

const COMPILED = new Map<string, RegExp>()

function matches(patterns: OneOrMore, value: string): boolean {
  return [patterns].flat().some((pattern) => {
    const compiled =
      COMPILED.get(pattern) ??
      new RegExp(`^${pattern.replace(/\W/g, (sign) => (sign === '*' ? '.*' : `\\${sign}`))}$`, 's')
    COMPILED.set(pattern, compiled)
    return compiled.test(value)
  })
}
