import { ping, poll, push } from './ciba.ts'
import type { FlowContext, Result } from './context.ts'
import type { Role } from './fixtures.ts'
import { pulled, pushed, terminated } from './questions.ts'
import { signIn } from './sign-in.ts'

export interface Flow {
  group: string
  /** The label of its button, which also identifies it in the request that starts it. */
  name: string
  role: Role
  /** Assent calls the playground in this flow, which it may do only if the issuer is on loopback. */
  needsCallback?: true
  execute: (context: FlowContext) => Promise<Result>
}

export const FLOWS: Flow[] = [
  { group: 'Ask for approval (CIBA)', name: 'Poll', role: 'poll', execute: poll },
  { group: 'Ask for approval (CIBA)', name: 'Ping', role: 'ping', needsCallback: true, execute: ping },
  { group: 'Ask for approval (CIBA)', name: 'Push', role: 'push', needsCallback: true, execute: push },
  { group: 'Ask a question', name: 'Pulled', role: 'questions', execute: pulled },
  { group: 'Ask a question', name: 'Pushed', role: 'questions', needsCallback: true, execute: pushed },
  { group: 'Ask a question', name: 'By code', role: 'questions', execute: terminated },
  { group: 'OpenID Connect', name: 'Browser sign-in', role: 'web', execute: signIn },
]
