import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { jwtVerify } from 'jose'
import { bodyOf } from '../support/http.ts'
import { retry, until } from './parties.ts'

// What a client does at the token endpoint, and what it may expect there whatever fails.

/** The client sends no `Idempotency-Key`, so a worker's death can cost it a token set. */
export const KEYLESS = process.env.KEYLESS === '1'

export const isPending = ({ body }) => ['authorization_pending', 'slow_down'].includes(body.error)

function newKey() {
  return KEYLESS ? {} : { 'idempotency-key': randomUUID() }
}

/** One grant in a client's hands. Every request for it carries the same key, unless `key` says otherwise. */
export function grantOf(client, form) {
  const ownKey = newKey()
  const requests = []
  const send = async ({ key = ownKey, wait, signal } = {}) => {
    const request = {}
    requests.push(request)
    const answer = await client.send('/token', {
      form: { ...form, ...(await client.assertion(request)) },
      headers: { ...key, ...(wait && { prefer: `wait=${wait}` }) },
      signal,
    })
    // Only the gateway's errors have a message. It sends one when the worker died before it could answer.
    request.died = answer.body?.message !== undefined
    for (const name of ['access_token', 'id_token', 'refresh_token']) client.assent.secret(answer.body?.[name])
    return answer
  }
  return { send, requests }
}

/** Two requests at once, each sent again after a 5xx. */
export function race(grant) {
  return [retry(grant.send), retry(grant.send)]
}

/**
 * Waits for the redemptions in `started`, redeems once more if the key allows that, and returns the one token set.
 * Without a key there may be none, but only if the gate saw the spend applied for a request that died unanswered.
 */
export async function redeem(flow, grant, started) {
  const answers = []
  // A poll that a newer one superseded is told to try again. The polls take turns, so that one of them is the newest.
  for (const answer of await Promise.all(started)) answers.push(isPending(answer) ? await outcomeOf(grant) : answer)
  if (!KEYLESS) answers.push(await outcomeOf(grant))

  const sets = answers.filter(({ status }) => status === 200).map(({ body }) => body)
  const refusals = answers.filter(({ status }) => status !== 200)
  flow.redeemed = true
  flow.cutOff = grant.requests.some(({ died, instance }) => died && flow.spenders.has(instance))
  flow.lost = sets.length === 0
  flow.doubled = KEYLESS ? sets.length > 1 : !areOneSet(sets)

  assert(!flow.doubled, 'two token sets were given')
  assert(!flow.lost || (KEYLESS && flow.cutOff), `an approval gave no tokens: ${refusals[0]?.text}`)
  for (const { body, text } of refusals) assert(KEYLESS && body.error === 'invalid_grant', `a repeat got ${text}`)
  return sets[0]
}

/** Asks until the answer is something other than "pending". */
export function outcomeOf(grant, options) {
  const ended = async () => {
    const answer = await retry(() => grant.send(options))
    return !isPending(answer) && answer
  }
  return until('the end of the request', ended, 1000)
}

function areOneSet(sets) {
  return new Set(sets.map((set) => [set.access_token, set.id_token, set.refresh_token].join())).size <= 1
}

/** A spent grant gives nothing to another key, or to none. This revokes a code's tokens, so it comes last. */
export async function replay(flow, grant) {
  const { status, body } = await outcomeOf(grant, { key: flow.chance.pick([newKey(), {}]) })
  flow.doubled = status === 200
  assert(!flow.doubled, 'a replay was given tokens')
  assert.equal(body.error, 'invalid_grant')
}

/** Uses every token of the set, and then every token that refreshing it returns. */
export async function useTokens(flow, client, tokens) {
  const refreshOf = ({ refresh_token }) => grantOf(client, { grant_type: 'refresh_token', refresh_token })
  await identify(flow, client, tokens)

  const sets = await refreshed(flow, race(refreshOf(tokens)))
  // Without a key, a repeat within the grace period gets a new access token, and the same refresh token.
  flow.doubled = KEYLESS ? sets[0].refresh_token !== sets[1].refresh_token : !areOneSet(sets)
  assert(!flow.doubled, 'one refresh token gave two token sets')
  assert.notEqual(sets[0].refresh_token, tokens.refresh_token)

  await identify(flow, client, sets[0])
  await refreshed(flow, [retry(refreshOf(sets[0]).send)])
  flow.usedTokens = true
}

async function refreshed(flow, started) {
  const answers = await Promise.all(started)
  const refusal = answers.find(({ status }) => status !== 200)
  flow.lost = Boolean(refusal)
  assert(!refusal, `a refresh gave no tokens: ${refusal?.text}`)
  return answers.map(({ body }) => body)
}

async function identify({ user, jwks }, client, { id_token, access_token }) {
  await jwtVerify(id_token, jwks, { issuer: client.assent.issuer, audience: client.id, subject: user.sub })
  assert.equal(bodyOf(await retry(() => client.send('/userinfo', { token: access_token }))).sub, user.sub)
}
