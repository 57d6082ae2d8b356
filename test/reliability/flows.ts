import assert from 'node:assert/strict'
import { newAsker } from '../support/asker.ts'
import { bodyOf } from '../support/http.ts'
import { Visitor } from '../support/visitor.ts'
import { newWebApp } from '../support/web-app.ts'
import { awaitPrompt, decideOn, retry, startClientEndpoint, until } from './parties.ts'

// Each flow sets itself up, calls `begin` with its client, and then throws if a promise of Assent's is broken.

/** A single-use assertion makes each request a write that the SDK could repeat. */
const ASSERTS = { token_endpoint_auth_method: 'client_secret_jwt' }
const ERRORS = { deny: 'access_denied', ignore: 'expired_token' }

const lifetimeOf = ({ plan }) => (plan.decision === 'ignore' ? 3 : 900)

/** Asks until a request is acknowledged, and has the person answer that one. Earlier tries may have left others. */
async function askAndDecide(flow, ask) {
  let tries = 0
  const label = () => `Try number ${tries}.`
  const asked = await retry(() => ++tries && ask(label()))
  assert(asked.status < 300, `the request was refused: ${asked.text}`)
  if (flow.plan.decision === 'ignore') return { asked: asked.body, decision: 'ignore' }
  const prompt = await awaitPrompt(flow, label())
  return { asked: asked.body, prompt, decision: flow.byCode ? 'approve' : await decideOn(prompt.link, flow.plan) }
}

function startCiba(flow, client) {
  const terms = { scope: 'openid offline_access', requested_expiry: lifetimeOf(flow) }
  return askAndDecide(flow, (binding_message) => client.request(flow.user, { ...terms, binding_message }))
}

/**
 * Redeems twice at once, and once more after. Gives the one token set. There may be none only if a worker died while
 * redeeming: it may have spent the grant, and to give tokens again could be to give them twice.
 */
async function redeemOnce(flow, redeem) {
  const answers = await Promise.all([retry(redeem), retry(redeem)])
  answers.push(await retry(redeem))
  const [won, ...others] = answers.filter(({ status }) => status === 200)
  assert.deepEqual(others, [], 'two token sets were given')
  for (const answer of answers) if (answer !== won) assert.equal(answer.body.error, 'invalid_grant')
  assert(won || answers.some(({ died }) => died), 'an approval gave no tokens')
  flow.diedRedeeming = !won
  return won?.body
}

async function collect(flow, client, { asked, decision }) {
  const poll = () => client.poll(asked.auth_req_id)
  if (decision === 'approve') return redeemOnce(flow, poll)
  const ended = async () => {
    const { error = 'tokens' } = (await retry(poll)).body
    return !['authorization_pending', 'slow_down'].includes(error) && error
  }
  assert.equal(await until('the end of the request', ended, 1000), ERRORS[decision])
}

/** Waits until the endpoint has accepted a call about `id`, and checks that every call about it said the same. */
async function delivered({ calls, accepted }, member, id, essence = (body) => body) {
  const body = await until(`the callback for ${member}`, () => accepted.find((one) => one[member] === id))
  for (const call of calls.filter((one) => one.body[member] === id)) assert.deepEqual(essence(call.body), essence(body))
  return body
}

const ask = (flow, asker, more) =>
  askAndDecide(flow, (question_to_display) =>
    asker.ask(flow.user, { question_to_display, requested_expiry: lifetimeOf(flow), ...more }),
  )
const outcomeOf = (body) => body.statement ?? body.error_info.error_code
const OUTCOMES = { approve: 'accepted', deny: 'denied', ignore: 'timeout' }

async function read(asker, { asked, decision }) {
  const result = async () => (await retry(() => asker.read(asked.id))).body
  assert.equal(outcomeOf(await until('the answer', result, 1000)), OUTCOMES[decision])
}

/** Each page that asks for a code must get one. The person asks again only if a failure has used theirs up. */
async function signIn(flow, visitor, start) {
  // The two are counted apart, so that requests which others' kills cut short do not reach the limit on unused codes.
  const identifiers = [flow.user.phone_number, flow.user.email]
  const typed = new Set()
  let tries = 0
  for (;;) {
    const asking = await retry(() => visitor.submit(start, { identifier: identifiers[tries++ % 2] }))
    assert.equal(asking.status, 200, asking.words)
    const page = await until('the sign-in code', async () => {
      const code = flow.texts.map((text) => text.slice(0, 6)).find((one) => !typed.has(one))
      if (!code) return
      typed.add(code)
      const answer = await retry(() => visitor.submit(asking, { code }))
      return !answer.words.includes('isn’t right') && answer
    })
    if (page.status === 200) return page
    assert(page.failed && page.words.includes('no longer be used'), page.words)
  }
}

export const FLOWS = {
  async poll(flow, assent) {
    const client = flow.begin(await assent.newClient(ASSERTS))
    await collect(flow, client, await startCiba(flow, client))
  },

  async ping(flow, assent) {
    // A ping that is refused is not sent again, by design.
    const endpoint = await startClientEndpoint(flow.plan.endpoint === 'refuses' ? 'works' : flow.plan.endpoint)
    const client = flow.begin(await assent.newCalledClient('ping', endpoint, ASSERTS))
    const started = await startCiba(flow, client)
    await delivered(endpoint, 'auth_req_id', started.asked.auth_req_id)
    await collect(flow, client, started)
  },

  async push(flow, assent) {
    const endpoint = await startClientEndpoint(flow.plan.endpoint)
    const client = flow.begin(await assent.newCalledClient('push', endpoint, ASSERTS))
    const { asked, decision } = await startCiba(flow, client)
    const { error, refresh_token } = await delivered(endpoint, 'auth_req_id', asked.auth_req_id)
    assert.equal(error, ERRORS[decision])
    if (decision === 'approve') bodyOf(await retry(() => client.refresh(refresh_token)))
  },

  async 'pulled question'(flow, assent) {
    const asker = await newAsker(assent)
    flow.begin(asker.client)
    await read(asker, await ask(flow, asker))
  },

  async 'pushed question'(flow, assent) {
    const endpoint = await startClientEndpoint(flow.plan.endpoint)
    const asker = await newAsker(assent, { client_notification_endpoint: endpoint.url })
    flow.begin(asker.client)
    const answered = await ask(flow, asker, { client_notification_endpoint: endpoint.url })
    assert.equal(outcomeOf(await delivered(endpoint, 'id', answered.asked.id, outcomeOf)), OUTCOMES[answered.decision])
    await read(asker, answered)
  },

  async 'question by code'(flow, assent) {
    const asker = await newAsker(assent)
    flow.begin(asker.client)
    flow.byCode = flow.plan.decision === 'approve'
    const answered = await ask(flow, asker, { wished_qmr: flow.byCode ? 'SMS_OTP' : undefined })
    if (flow.byCode) {
      const code = answered.prompt.text.match(/code (\d{6})/)[1]
      assert.equal(outcomeOf((await retry(() => asker.put(answered.asked.id, code))).body), 'accepted')
    }
    await read(asker, answered)
  },

  async 'authorization code'(flow, assent) {
    const app = flow.begin(await newWebApp(assent, ASSERTS))
    const visitor = new Visitor(assent, flow.user)
    const url = app.url({ scope: 'openid offline_access' })
    const consent = await signIn(flow, visitor, await retry(() => visitor.open(url)))
    assert((await retry(() => visitor.submit(consent, { decision: 'approve' }))).location, 'consent gave no answer')
    // Once more, now that the session and the consent are remembered.
    const { location } = await retry(() => visitor.open(url))
    await redeemOnce(flow, () => app.redeem(new URL(location).searchParams.get('code')))
  },
}
