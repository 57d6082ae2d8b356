import { OAuthError } from '../../lib/base/http/errors.ts'
import { DAY, HOUR, MINUTE } from '../../lib/base/runtime/clock.ts'
import { accountPage, oneTimeHintPage } from '../../lib/pages/account.ts'
import { accountChoicePage, consentPage, formPostPage } from '../../lib/pages/consent.ts'
import { enrolmentPage, spentEnrolmentPage } from '../../lib/pages/enrolment.ts'
import { clientErrorPage, errorPage } from '../../lib/pages/errors.ts'
import { alreadyAnsweredPage, answeredPage, endedPage } from '../../lib/pages/outcomes.ts'
import { requestPage } from '../../lib/pages/request.ts'
import { codePage, identifierPage, stepUpPage } from '../../lib/pages/sign-in.ts'
import { signedOutPage, signOutPage, stillSignedInPage } from '../../lib/pages/sign-out.ts'
import { viewFor } from '../../lib/pages/view.ts'
import { PAYMENT, TOOL_CALL } from '../support/details.ts'

const now = 100 * DAY
const flow = 'sealed'
const user = { id: 'user', claims: { name: 'Demo User' } }
const links = { policy_uri: 'https://shop.example/privacy', tos_uri: 'https://shop.example/terms' }
const client = {
  id: 'shop',
  metadata: { client_name: 'Example Shop', logo_uri: 'https://shop.example/logo', ...links },
}
const offer = { ceremony: { get: {} }, challenge: 'AAAA' }
const passkey = { ceremony: { get: {} }, challengeFor: () => 'AAAA' }
const scope = ['openid', 'profile', 'email']

export const LONG_MESSAGE =
  'Transfer €12,480.00 from your current account ending 4471 to Example Roofing Ltd, account ending 9920, reference ' +
  'INV-2041 for the garage roof, to be sent today as an instant payment with a €11.50 fee.'

const transaction = (request, more) => ({
  client_name: 'Example Shop',
  state: 'pending',
  created_at: now - 3 * MINUTE,
  expires_at: now + 5 * MINUTE,
  request,
  ...more,
})
const approval = (request, more) =>
  transaction({ kind: 'authentication', scope, binding_message: 'Pay €42.50 for order 1138', ...request }, more)
const question = (request, more) => transaction({ kind: 'question', question: 'Deliver on Monday?', ...request }, more)
const choice = (more) => question({ question: 'Which day suits you?', statements: ['Monday', 'Tuesday'] }, more)
const decided = (state, decision = {}) => ({ state, decision })

const emptyAccount = { user, flow, now, pending: [], vapidKey: 'key', access: [], history: [] }
const fullAccount = {
  ...emptyAccount,
  user: {
    ...user,
    user_code: 'hash',
    passkeys: [
      { id: 'a', label: 'iPhone', created_at: now - 40 * DAY },
      { id: 'b', label: '', created_at: now - 3 * HOUR },
    ],
    devices: [{ id: 'c', label: 'Android', created_at: now - 2 * DAY }],
  },
  newPasskey: offer,
  pending: [approval(), question()].map((waiting) => ({ transaction: waiting, link: '/r/link' })),
  access: [{ client_id: 'shop', client_name: 'Example Shop', scope: [...scope, 'offline_access'] }],
  history: [
    { event: { type: 'userinfo_read', client_name: 'Example Shop' } },
    { transaction: approval({}, decided('approved')) },
    { transaction: question({}, { state: 'expired' }) },
    { event: { type: 'passkey_added' } },
  ].map((entry, index) => ({ ...entry, at: now - 5 ** (index + 1) * MINUTE })),
}

/** Every page in each of its looks, by name, as a browser with these headers would be sent it. */
export function gallery(visitor) {
  const view = viewFor(visitor)
  const ask = (asked, more) => requestPage(view, { transaction: asked, now, ...more })
  const consent = (asked) =>
    consentPage(view, { flow, client, user }, { redirect_uri: 'https://shop.example/back', ...asked })
  const signIn = { flow, client, typed: '+12025550100' }
  const enrol = (failed) => enrolmentPage(view, user, { ...offer, flow, action: '/enrol/link' }, failed)
  const rightToLeft = [{ binding_message: 'ادفع 250 درهم إلى متجر Nord!' }, { client_name: 'בנק לדוגמה 24' }]
  return {
    request: ask(approval()),
    'request-long': ask(approval({ binding_message: LONG_MESSAGE })),
    'request-right-to-left': ask(approval(...rightToLeft)),
    'request-number': ask(approval({}, { number_matching: true })),
    'request-wrong-number': ask(approval({}, { number_matching: true }), { problem: 'number' }),
    'request-passkey': ask(approval({ binding_message: undefined, scope: ['openid', 'payments'] }), { passkey }),
    'request-passkey-missing': ask(approval(), { passkey, problem: 'passkey' }),
    'request-payment': ask(approval({ scope: ['openid'], details: JSON.stringify([PAYMENT]) }), { passkey }),
    'request-details': ask(approval({ binding_message: undefined, details: JSON.stringify([TOOL_CALL]) })),
    'request-purpose': ask(
      approval({ binding_message: undefined, scope: ['dpv:FraudPreventionAndDetection', 'sim-swap:check'] }),
    ),
    question: ask(question()),
    'question-choice': ask(choice(), { passkey }),
    'question-code': ask(question({ by_code: true })),
    approved: answeredPage(view, approval({}, decided('approved'))),
    denied: answeredPage(view, approval({}, decided('denied'))),
    blocked: answeredPage(view, approval({}, decided('denied', { unwanted: true }))),
    answered: answeredPage(view, choice(decided('approved', { statement: 'Tuesday' }))),
    refused: answeredPage(view, choice(decided('denied'))),
    'already-answered': alreadyAnsweredPage(view, approval({}, decided('denied')), 200),
    expired: endedPage(view),
    ended: endedPage(view, approval({}, { state: 'failed', failure: 'account_closed' })),
    'ended-by-number': endedPage(
      view,
      approval({}, { state: 'failed', failure: 'too_many_codes', number_matching: true }),
    ),
    'error-link': errorPage(new OAuthError('not_found', 'this is not a link to a request'), visitor),
    'error-stale': errorPage(new OAuthError('stale_form', 'the form has expired'), visitor),
    'error-other': errorPage(new OAuthError('invalid_request', 'decision must be approve or deny'), visitor),
    'error-client': clientErrorPage(new OAuthError('invalid_redirect_uri', 'redirect_uri is required'), visitor),
    'sign-in': identifierPage(view, { flow, client }, offer),
    'sign-in-unreadable': identifierPage(view, { flow, typed: '555', problem: 'unreadable' }, offer),
    code: codePage(view, signIn),
    'code-wrong': codePage(view, { ...signIn, problem: 'wrong' }),
    'step-up': stepUpPage(view, signIn, user, offer),
    'account-choice': accountChoicePage(view, { flow, client, user }),
    consent: consent({ scope: [...scope, 'offline_access'] }),
    'consent-mcp': consentPage(
      view,
      { flow, user, client: { id: 'https://agent.example/client.json', metadata: { client_name: 'Example Agent' } } },
      {
        scope: ['mcp:tools'],
        resources: ['https://notes.example/mcp'],
        redirect_uri: 'http://localhost:8090/callback',
      },
    ),
    'consent-payment': consent({ scope: ['openid'], details: JSON.stringify([PAYMENT]), passkey: offer }),
    'form-post': formPostPage(view, 'https://shop.example/back', new URLSearchParams({ code: 'code' })),
    'sign-out': signOutPage(view, flow, user),
    'signed-out': signedOutPage(view),
    'still-signed-in': stillSignedInPage(view),
    enrolment: enrol(false),
    'enrolment-failed': enrol(true),
    'enrolment-spent': spentEnrolmentPage(view),
    'qr-code': oneTimeHintPage(view, `once:${'Zk3_'.repeat(20)}`, 5 * MINUTE),
    'account-empty': accountPage(view, emptyAccount),
    'account-full': accountPage(view, fullAccount),
  }
}
