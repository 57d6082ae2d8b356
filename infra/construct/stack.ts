import { type App, CfnOutput, Stack } from 'aws-cdk-lib'
import type { AssentProps } from '../config/props.ts'
import { Assent } from './assent.ts'

/** The stack that `cdk deploy` deploys and that the local stack runs. Its name does not affect any logical id. */
export function assentStack(app: App, props: AssentProps, name = 'Assent'): Stack {
  const stack = new Stack(app, name, { description: 'Assent: an OpenID Provider that asks people on their phones' })
  const assent = new Assent(stack, 'Assent', props)
  // Nothing else is in this stack, so its outputs can have plain keys.
  for (const child of assent.node.children) {
    if (child instanceof CfnOutput) child.overrideLogicalId(child.node.id)
  }
  return stack
}
