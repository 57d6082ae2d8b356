import assert from 'node:assert/strict'
import { newAsker } from '../support/asker.ts'
import { CIBA } from '../support/relying-party.ts'
import { Visitor } from '../support/visitor.ts'
import { newWebApp, REDIRECT_URI } from '../support/web-app.ts'
import { awaitPrompt, decideOn, retry, startClientEndpoint, until } from './parties.ts'
import { POLLING } from './polls.ts'
import { grantOf, isPending, KEYLESS, outcomeOf, race, redeem, replay, useTokens } from './tokens.ts'

// Each flow sets itself up, calls `begin` with its client, and then throws if a promise of Assent's is broken.

/** A single-use assertion makes each request a write that the SDK could repeat. */
const ASSERTS = { token_endpoint_auth_method: 'client_secret_jwt' }
const ERRORS = { deny: 'access_denied', ignore: 'expired_token' }

const lifetimeOf = ({ plan }) => (plan.decision === 'ignore' ? 3 : 900)

/** Asks until a request is acknowledged, and waits for that one's prompt. Earlier tries may have left others. */
async function askAndPrompt(flow, ask) {
  let tries = 0
  const label = () => `Try number ${tries}.`
  const asked = await retry(() => ++tries && ask(label()))
  assert(asked.status < 300, `the request was refused: ${asked.text}`)
  return { asked: asked.body, prompt: flow.plan.decision === 'ignore' ? undefined : await awaitPrompt(flow, label()) }
}

async function decide(flow, prompt) {
  if (!prompt) return 'ignore'
  return flow.byCode ? 'approve' : decideOn(prompt.link, flow.plan)
}

/** `open` is the poll that the client was holding while the person decided, if its plan has one. */
async function startCiba(flow, client) {
  const terms = { scope: 'openid offline_access', requested_expiry: lifetimeOf(flow) }
  const request = (binding_message) => client.request(flow.user, { ...terms, binding_message })
  const { asked, prompt } = await askAndPrompt(flow, request)
  const grant = grantOf(client, { grant_type: CIBA, auth_req_id: client.assent.secret(asked.auth_req_id) })
  const open = await POLLING[flow.plan.polling ?? 'late'](flow, grant)
  return { asked, grant, open, decision: await decide(flow, prompt) }
}

async function collect(flow, client, { grant, open, decision }) {
  if (decision !== 'approve') {
    const held = await open?.answer
    const { body } = held && !isPending(held) ? held : await outcomeOf(grant)
    return assert.equal(body.error, ERRORS[decision])
  }
  const tokens = await redeem(flow, grant, open ? [open.answer] : race(grant))
  if (tokens) await useTokens(flow, client, tokens)
  await replay(flow, grant)
}

/** Waits until the endpoint has accepted a call about `id`, and checks that every call about it said the same. */
async function delivered({ calls, accepted }, member, id, essence = (body) => body) {
  const body = await until(`the callback for ${member}`, () => accepted.find((one) => one[member] === id))
  for (const call of calls.filter((one) => one.body[member] === id)) assert.deepEqual(essence(call.body), essence(body))
  return body
}

async function ask(flow, asker, more) {
  const { asked, prompt } = await askAndPrompt(flow, (question_to_display) =>
    asker.ask(flow.user, { question_to_display, requested_expiry: lifetimeOf(flow), ...more }),
  )
  return { asked, prompt, decision: await decide(flow, prompt) }
}

const statementOf = (body) => body.statement ?? body.error_info.error_code
const OUTCOMES = { approve: 'accepted', deny: 'denied', ignore: 'timeout' }

async function read(asker, { asked, decision }) {
  const result = async () => (await retry(() => asker.read(asked.id))).body
  assert.equal(statementOf(await until('the answer', result, 1000)), OUTCOMES[decision])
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
    const pushed = await delivered(endpoint, 'auth_req_id', asked.auth_req_id)
    assert.equal(pushed.error, ERRORS[decision])
    if (decision === 'approve') await useTokens(flow, client, pushed)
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
    assert.equal(
      statementOf(await delivered(endpoint, 'id', answered.asked.id, statementOf)),
      OUTCOMES[answered.decision],
    )
    await read(asker, answered)
  },

  async 'question by code'(flow, assent) {
    const asker = await newAsker(assent)
    flow.begin(asker.client)
    flow.byCode = flow.plan.decision === 'approve'
    const answered = await ask(flow, asker, { wished_qmr: flow.byCode ? 'SMS_OTP' : undefined })
    if (flow.byCode) {
      const code = answered.prompt.text.match(/code (\d{6})/)[1]
      assert.equal(statementOf((await retry(() => asker.put(answered.asked.id, code))).body), 'accepted')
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
    const code = new URL(location).searchParams.get('code')
    const grant = grantOf(app, { grant_type: 'authorization_code', code, redirect_uri: REDIRECT_URI })
    // Without a key, the loser of a race is a replay and revokes the winner's tokens. So a flow races or uses them.
    const races = !KEYLESS || flow.chance.happens(0.5)
    const tokens = await redeem(flow, grant, races ? race(grant) : [retry(grant.send)])
    if (tokens && !(KEYLESS && races)) await useTokens(flow, app, tokens)
    await replay(flow, grant)
  },
}
