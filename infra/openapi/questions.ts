import * as z from 'zod/mini'
import { PATHS } from '../../lib/base/http/paths.ts'
import { MAX_NOTIFICATION_TOKEN } from '../../lib/domain/transactions/terms.ts'
import { ACR_VALUES } from '../../lib/domain/users/assurance.ts'
import { STATEMENTS } from '../../lib/protocols/questions/draft11.ts'
import { MAX_QUESTION } from '../../lib/protocols/questions/request.ts'
import {
  type Api,
  described,
  named,
  type Operation,
  type Outcome,
  oauthError,
  otherRefusal,
  seconds,
  time,
} from './operation.ts'

const ABOUT_USER = "Required, unless the token is a user's."

const terms = {
  question_to_display: described(
    z.string().check(z.minLength(1), z.maxLength(MAX_QUESTION)),
    'Shown whole and unchanged. Line breaks are allowed.',
  ),
  user_id: z.optional(described(z.string(), ABOUT_USER)),
  requested_expiry: z.optional(
    described(z.int().check(z.minimum(1)), "How many seconds the person has, up to the operator's maximum."),
  ),
  client_notification_token: z.optional(
    described(z.string().check(z.maxLength(MAX_NOTIFICATION_TOKEN)), 'Comes back as the bearer token of the callback.'),
  ),
}

const acknowledged = {
  expires_in: seconds,
  number_to_match: z.optional(described(z.string(), 'To show the person, if the client uses number matching.')),
}

const user_statement_token = described(z.string(), 'The proof: a JWT of type `user-statement+jwt`.')
const prefer = z.optional(described(z.string(), '`wait=N` holds the request for N seconds, and at most 25.'))
const unanswered: Outcome = ['There is no answer yet.']

const request02 = z.object({
  ...terms,
  user_id_type: z.optional(described(z.string(), `\`MSISDN\` or \`sub\`, in any letter case. ${ABOUT_USER}`)),
  wished_qcr: described(z.enum(ACR_VALUES.filter((acr) => acr !== '1')), 'A wish: check `used_qcr`.'),
  wished_qmr: z.optional(described(z.string(), '`SMS_OTP` asks for a verification code, `PASSKEY` for a passkey.')),
  client_notification_endpoint: z.optional(
    described(z.url(), 'Where to push the result. It must have the origin of a URL that the client registered.'),
  ),
})

const opened02 = named(
  'Draft02Acknowledgement',
  z.strictObject({ id: z.string(), status: z.enum(['pending', 'verification_code_required']), ...acknowledged }),
)

const yesOrNo = z.enum(['accepted', 'denied'])
const result02 = named(
  'Draft02Result',
  z.strictObject({
    id: z.string(),
    status: yesOrNo,
    statement: yesOrNo,
    creation_date: time,
    last_modification_date: time,
    statement_date: time,
    user_id: z.string(),
    user_id_type: z.string(),
    question_displayed: z.string(),
    used_qcr: z.string(),
    used_qmr: z.enum(['SMS_URL', 'SMS_OTP', 'PUSH_URL', 'PASSKEY', 'APP']),
    user_statement_token,
  }),
)

const error_info = z.strictObject({ error_code: z.string(), error_description: z.string() })
const errorInBothForms = named('Draft02OAuthError', z.extend(oauthError, { error_info }))
const asked02: Operation['responses'] = { 201: ['Asked. `Location` is where to read the result.', opened02] }

export const DRAFT_02: Api = {
  name: 'Questions, draft 02',
  scope: 'question',
  refusals: {
    400: [
      'The request is wrong, or the question has ended without an answer.',
      named('Draft02Error', z.strictObject({ error_info })),
    ],
    401: ['The bearer token is missing or not valid.', errorInBothForms],
    403: ["The bearer token lacks the scope, or the user has reported this client's requests.", errorInBothForms],
    default: otherRefusal('Draft02OtherError', errorInBothForms),
  },
  paths: {
    [PATHS.questions]: {
      get: { id: 'askByQuery', summary: 'Ask for a yes or no, by query', query: request02, responses: asked02 },
      post: {
        id: 'ask',
        summary: 'Ask for a yes or no',
        body: { schema: named('Draft02Question', request02), orForm: true },
        responses: asked02,
      },
    },
    [PATHS.question]: {
      get: {
        id: 'readResult',
        summary: 'Read the result, for up to 24 hours',
        headers: z.object({ Prefer: prefer }),
        responses: { 200: ['The answer.', result02], 304: unanswered },
      },
      put: {
        id: 'submitCode',
        summary: 'Submit the verification code',
        description: 'The third wrong code ends the question.',
        body: { schema: named('VerificationCode', z.object({ verification_code: z.string() })), orForm: true },
        responses: { 200: ['The answer, which is `denied` if the person has refused.', result02] },
      },
    },
  },
}

const request11 = z.object({
  ...terms,
  user_id_type: z.optional(described(z.string(), `\`msisdn\`, \`email\` or \`sub\`. ${ABOUT_USER}`)),
  statements_to_display: described(
    z
      .array(z.string().check(z.minLength(1), z.maxLength(STATEMENTS.maxLength)))
      .check(z.minLength(1), z.maxLength(STATEMENTS.most)),
    'The answers to choose from, all different.',
  ),
  wished_acr: described(z.enum(ACR_VALUES), "A wish: check the statement's `used_acr`."),
  wished_amr: z.optional(described(z.array(z.string()), 'Has no effect.')),
})

const result11 = named('Draft11Result', z.strictObject({ user_statement_token }))

export const DRAFT_11: Api = {
  name: 'Questions, draft 11',
  scope: 'question',
  refusals: {
    400: ['The request or its bearer token is wrong, or the question has ended without an answer.', oauthError],
    default: otherRefusal('Draft11OtherError', oauthError),
  },
  paths: {
    [PATHS.questioningRequest]: {
      post: {
        id: 'askWithStatements',
        summary: 'Ask for a choice among answers',
        description:
          'A client that registered `client_notification_endpoint` is called there and must send ' +
          '`client_notification_token`. Any other must leave it out, and polls.',
        body: { schema: named('Draft11Question', request11) },
        responses: {
          200: [
            'Asked.',
            named('Draft11Acknowledgement', z.strictObject({ question_id: z.string(), ...acknowledged })),
          ],
        },
      },
    },
    [PATHS.questioningPolling]: {
      get: {
        id: 'pollStatement',
        summary: 'Read the statement, for up to 24 hours',
        query: z.object({ question_id: z.string() }),
        headers: z.object({
          Prefer: prefer,
          'Client-Timeout': z.optional(described(z.number(), 'Holds the request for just under this many seconds.')),
        }),
        responses: { 200: ['The answer.', result11], 304: unanswered },
      },
    },
  },
}

function callback(id: string, draft: string, schema: z.ZodMiniType): Operation {
  return {
    id,
    summary: `The pushed result of a draft ${draft} question`,
    description: "The bearer token is the request's `client_notification_token`. A call can come twice.",
    body: { schema: named(`Draft${draft}Callback`, schema) },
    responses: { 204: ['Received, as any 2xx says. 408, 429 and 5xx are retried; any other status is final.'] },
  }
}

/** What Assent posts to a client. */
export const CALLBACKS: Operation[] = [
  callback(
    'draft02Callback',
    '02',
    z.union([result02, z.strictObject({ id: z.string(), status: z.literal('error'), error_info })]),
  ),
  callback('draft11Callback', '11', z.union([result11, z.extend(oauthError, { question_id: z.string() })])),
]
