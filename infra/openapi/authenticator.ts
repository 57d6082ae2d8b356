import * as z from 'zod/mini'
import { PATHS } from '../../lib/base/http/paths.ts'
import { answerSchema } from '../../lib/handlers/authenticator/api.ts'
import { type Api, described, named, OAUTH_REFUSALS, oauthError, time } from './operation.ts'

const common = {
  id: z.string(),
  client_id: z.string(),
  client_name: z.string(),
  client_name_unverified: z.optional(
    described(z.literal(true), 'The client chose its own name. Say so wherever you show it.'),
  ),
  created_at: time,
  expires_at: time,
  number_matching: z.optional(described(z.boolean(), 'If true, an approval needs the `number` that the client shows.')),
}

const authentication = z.strictObject({
  kind: z.literal('authentication'),
  ...common,
  scope: z.string(),
  acr_values: z.optional(z.string()),
  binding_message: z.optional(z.string()),
  authorization_details: z.optional(
    described(z.array(z.looseObject({ type: z.string() })), 'RFC 9396. Show every field: an approval covers them all.'),
  ),
  resource: z.optional(described(z.array(z.string()), 'The APIs that the access token is for.')),
})

const question = z.strictObject({
  kind: z.literal('question'),
  ...common,
  question: z.string(),
  statements: described(z.array(z.string()), 'The answers to choose from. Empty for a yes or no.'),
  wished_acr: z.string(),
})

const pending = z.strictObject({
  requests: z.array(z.union([named('PendingAuthentication', authentication), named('PendingQuestion', question)])),
})

export const AUTHENTICATOR: Api = {
  name: 'Authenticator',
  scope: 'authenticator',
  refusals: OAUTH_REFUSALS,
  paths: {
    [PATHS.inbox]: {
      get: {
        id: 'listRequests',
        summary: "List a user's pending requests",
        query: z.object({ sub: described(z.string(), 'As the management API gives it.') }),
        responses: { 200: ['Oldest first.', named('PendingRequests', pending)] },
      },
    },
    [PATHS.inboxRequest]: {
      post: {
        id: 'answerRequest',
        summary: "Record the user's answer",
        description:
          '`statement` is the chosen answer, and `number` what the user typed for number matching. `unwanted`, with ' +
          '`deny`, reports a request that the user did not ask for. `acr` defaults to `2` and `amr` to `["user"]`.',
        body: { schema: named('Decision', answerSchema) },
        responses: {
          200: [
            'Recorded, now or before.',
            named('RecordedDecision', z.strictObject({ id: z.string(), decision: answerSchema.shape.decision })),
          ],
          404: ['There is no such request.', oauthError],
          409: ['It has been answered otherwise, or has expired or failed.', oauthError],
        },
      },
    },
  },
}
