import { randomUUID } from 'node:crypto'
import { createLocalJWKSet } from 'jose'
import { afterAll, describe, expect, test } from 'vitest'
import { hashOf } from '../../lib/base/proofs/hashes.ts'
import { useAssent } from '../support/assent.ts'
import { bodyOf, send } from '../support/http.ts'
import { chanceFrom } from './chance.ts'
import { FLOWS } from './flows.ts'
import { retry, startDeadEndpoint } from './parties.ts'
import { groupKills, nameOf, planFor, SCENARIOS, targetsOf } from './plans.ts'
import { Saboteur } from './saboteur.ts'
import { Tally } from './tally.ts'

const SEED = process.env.SEED ?? '1'
const TOTAL = Number(process.env.FLOWS ?? 30)
/** Of the planned flows, only those whose pair of a call and a fault matches this are run. */
const ONLY = new RegExp(process.env.ONLY ?? '')
/** Each round has a stack of its own, which bounds the memory. The cores idle while a round's last flows end. */
const ROUND = 2500
/** Most of a flow's time is spent waiting for a lease, a retry or an expiry. */
const AT_ONCE = Number(process.env.AT_ONCE ?? 80)
/** A dead client's retries thin out, so another one joins after this many flows. */
const FLOWS_PER_DEAD_CLIENT = 400
const FLOWS_PER_REPORT = 250
/** Not a failure, but worth a look. */
const SLOW_MS = 90_000

let users = 0

/** 555-0100 to 555-0199 are set aside for fiction in every area code. */
function newUser(assent) {
  const n = users++
  return assent.newUser({
    phone_number: `+1${201 + (Math.floor(n / 100) % 99)}55501${String(n % 100).padStart(2, '0')}`,
  })
}

/** Runs the flows side by side, and gives each with what came of it. */
async function run(assent, planned, { atOnce = AT_ONCE, onStart, onEnd } = {}) {
  const jwks = createLocalJWKSet(bodyOf(await retry(() => send(`${assent.issuer}/jwks`))))
  const saboteur = new Saboteur(assent, chanceFrom(`${SEED} background`))
  const flows = planned.map((plan) => ({
    plan,
    jwks,
    chance: chanceFrom(`${SEED} flow ${plan.number}`),
    made: new Map(),
    texts: [],
    trail: [],
    pollsRecorded: 0,
    spenders: new Set(),
  }))
  const byNumber = new Map()
  assent.stack.gate.on('sms', ({ to, text }) => byNumber.get(to)?.texts.push(text))

  const play = async (flow) => {
    flow.user = await newUser(assent)
    byNumber.set(flow.user.phone_number, flow)
    const { identifiers } = JSON.parse((await assent.backstage.get(`user#${flow.user.sub}`, 'user')).document)
    flow.begin = (client) => {
      flow.begun = true
      saboteur.watch(flow, [client.id, flow.user.sub, flow.user.phone_number, ...Object.keys(identifiers)])
      const { assertion } = client
      // The write that spends an assertion names only a hash of its id.
      client.assertion = (request = {}) => {
        const jti = randomUUID()
        const mark = hashOf(JSON.stringify(['client_assertion', client.id, jti]))
        saboteur.watch(flow, [mark])
        saboteur.trace(request, mark)
        return assertion.call(client, { jti })
      }
      return client
    }
    await FLOWS[flow.plan.kind](flow, assent)
  }
  const playOut = async (flow, tries = 6) => {
    const began = Date.now()
    try {
      await play(flow)
    } catch (error) {
      // Setting a flow up is not under test, and another flow's kill can spoil it.
      if (!flow.begun && tries > 1 && /got 50\d/.test(error.message)) return playOut(flow, tries - 1)
      flow.broken = error.message
    }
    flow.tookMs = Date.now() - began
    if (flow.broken || flow.tookMs > SLOW_MS) console.error(storyOf(flow))
    onEnd?.(flow)
  }
  const waiting = flows.entries()
  const player = async () => {
    for (const [index, flow] of waiting) {
      await onStart?.(index)
      await playOut(flow)
    }
  }

  // The operator redrives whatever is dead-lettered.
  const redriving = setInterval(async () => {
    for (const letter of await assent.backstage.drain('DeadCallbacks'))
      await assent.backstage.enqueue('Callbacks', letter)
  }, 500)
  await Promise.all(Array.from({ length: atOnce }, player)).finally(() => clearInterval(redriving))
  return flows
}

const summaryOf = ({ plan, struck, broken }) => JSON.stringify({ broken, struck: Boolean(struck), ...plan })
const brokenIn = (flows) => flows.filter(({ broken }) => broken).map(summaryOf)

/** A flow's AWS calls with their times. It is printed as the flow ends, and not much later with the results. */
function storyOf(flow) {
  const calls = flow.trail.map(({ at, name }) => `${((at - flow.trail[0].at) / 1000).toFixed(1)} s  ${name}`)
  return [summaryOf(flow), ...calls].join('\n')
}

/** A client whose endpoint never answers, with a backlog of callbacks. Other flows' kills can reach its requests too. */
async function startDeadClient(assent) {
  const [endpoint, user] = await Promise.all([startDeadEndpoint(), newUser(assent)])
  const client = await assent.newCalledClient('push', endpoint)
  const backstage = (...request) => retry(() => assent.admin(...request)).then((answer) => bodyOf(answer))
  for (let count = 0; count < 12; count++) {
    bodyOf(await retry(() => client.request(user)))
    const { requests } = await backstage('GET', `/authenticator/requests?sub=${user.sub}`)
    for (const { id } of requests) await backstage('POST', `/authenticator/requests/${id}`, { decision: 'approve' })
  }
  return endpoint
}

/** A killed worker's messages come back sooner than on AWS. That only makes more duplicates. */
function shortenVisibility({ Resources }) {
  for (const { Properties } of Object.values(Resources))
    if (Properties?.VisibilityTimeout) Properties.VisibilityTimeout = 8
}

const rounds = Array.from({ length: Math.ceil(TOTAL / ROUND) }, (_, round) => round)
const tally = new Tally()
const isWanted = (pair) => ONLY.test(nameOf(pair))
let targets

function count(flow) {
  tally.add(flow)
  if (tally.flows % FLOWS_PER_REPORT === 0) console.log(tally.progress(TOTAL, targets.filter(isWanted).length))
}

afterAll(() => targets && console.log(tally.summary(SEED, targets.filter(isWanted).length)))

describe.each(rounds)(`with seed ${SEED}, round %i`, (round) => {
  const assent = useAssent({}, shortenVisibility)
  const size = Math.min(ROUND, TOTAL - round * ROUND)

  if (round === 0) {
    test('with no fault every scenario works, and shows which calls there are to strike', {
      timeout: 300_000,
    }, async () => {
      // Every function is still cold, and a crowd would only make them all start more instances at once.
      const surveyed = await run(assent, SCENARIOS, { atOnce: 12 })
      targets = targetsOf(surveyed, SEED)
      expect(brokenIn(surveyed)).toEqual([])
      expect(targets.map(({ call }) => call)).toContain('token PutItem replay')
      // A loss is judged by this evidence, so the run must be able to see it.
      for (const { spenders } of surveyed.filter(({ redeemed }) => redeemed)) expect(spenders.size).toBe(1)
    })
  }

  test(`${size} flows lose nothing and give nothing twice, beside a dead client`, { timeout: 3_600_000 }, async () => {
    const numbers = Array.from({ length: size }, (_, index) => round * ROUND + index)
    const planned = numbers.map((number) => planFor(number, targets[number % targets.length], SEED)).filter(isWanted)
    const dead = await startDeadClient(assent)
    const onStart = async (index) => {
      if (index === 0 || index % FLOWS_PER_DEAD_CLIENT !== 0) return
      await startDeadClient(assent)
    }
    const flows = await run(assent, groupKills(planned), { onStart, onEnd: count })

    expect(brokenIn(flows)).toEqual([])
    expect(flows.filter(({ struck }) => struck).length).toBeGreaterThan(flows.length / 2)
    expect(dead.calls.length).toBeGreaterThanOrEqual(12)
  })

  if (TOTAL >= 10_000 && round === rounds.at(-1)) {
    test('every call of every flow has met every fault', { timeout: 900_000 }, async () => {
      const unmet = () => targets.filter((target) => isWanted(target) && !tally.met.has(nameOf(target)))
      // Some calls are made only by the loser of a race. A pair that chance has spared gets more flows of its own.
      const spared = unmet().flatMap((target) => Array(20).fill(target))
      const planned = spared.map((target, index) => ({ ...planFor(TOTAL + index, target, SEED), after: 0 }))
      expect(brokenIn(await run(assent, planned, { onEnd: count }))).toEqual([])
      expect(unmet().map(nameOf)).toEqual([])
    })
  }
})
