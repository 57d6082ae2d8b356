import { randomUUID } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { hashOf } from '../../lib/base/proofs/hashes.ts'
import { useAssent } from '../support/assent.ts'
import { chanceFrom } from './chance.ts'
import { FLOWS } from './flows.ts'
import { startDeadEndpoint } from './parties.ts'
import { nameOf, planFor, SCENARIOS, targetsOf } from './plans.ts'
import { Saboteur } from './saboteur.ts'

const SEED = process.env.SEED ?? '1'
const TOTAL = Number(process.env.FLOWS ?? 30)
/** Each round has a stack of its own, so that a long run needs no more memory than a short one. */
const ROUND = 400
const AT_ONCE = 40
/** Not a failure, but worth a look. */
const SLOW_MS = 90_000

/** Runs the flows side by side, and gives each with what came of it. */
async function run(assent, planned) {
  const saboteur = new Saboteur(assent, chanceFrom(`${SEED} background`))
  const flows = planned.map((plan) => ({
    plan,
    chance: chanceFrom(`${SEED} flow ${plan.number}`),
    made: new Map(),
    texts: [],
    trail: [],
  }))
  assent.stack.gate.on('sms', ({ to, text }) => flows.find(({ user }) => user?.phone_number === to)?.texts.push(text))

  const play = async (flow) => {
    flow.user = await assent.newUser()
    const { identifiers } = JSON.parse((await assent.backstage.get(`user#${flow.user.sub}`, 'user')).document)
    flow.begin = (client) => {
      flow.begun = true
      saboteur.watch(flow, [client.id, flow.user.sub, flow.user.phone_number, ...Object.keys(identifiers)])
      const { assertion } = client
      // The write that spends an assertion names only a hash of its id.
      client.assertion = () => {
        const jti = randomUUID()
        saboteur.watch(flow, [hashOf(JSON.stringify(['client_assertion', client.id, jti]))])
        return assertion.call(client, { jti })
      }
      return client
    }
    await FLOWS[flow.plan.kind](flow, assent)
  }
  const playOut = async (flow, tries = 6) => {
    try {
      await play(flow)
    } catch (fault) {
      // Setting a flow up is not under test, and another flow's kill can spoil it.
      if (!flow.begun && tries > 1 && /got 50\d/.test(fault.message)) return playOut(flow, tries - 1)
      flow.broken = fault.message
    }
    if (flow.broken || Date.now() - flow.trail[0].at > SLOW_MS) console.error(storyOf(flow))
  }
  const waiting = [...flows]
  const player = async () => {
    while (waiting.length > 0) await playOut(waiting.shift())
  }

  // The operator redrives whatever is dead-lettered.
  const redriving = setInterval(async () => {
    for (const letter of await assent.backstage.drain('DeadCallbacks'))
      await assent.backstage.enqueue('Callbacks', letter)
  }, 500)
  await Promise.all(Array.from({ length: AT_ONCE }, player)).finally(() => clearInterval(redriving))
  return flows
}

const summaryOf = ({ plan, struck, broken }) => JSON.stringify({ broken, struck: Boolean(struck), ...plan })
const brokenIn = (flows) => flows.filter(({ broken }) => broken).map(summaryOf)

/** A flow's AWS calls with their times. It is printed as the flow ends, and not an hour later with the results. */
function storyOf(flow) {
  const calls = flow.trail.map(({ at, name }) => `${((at - flow.trail[0].at) / 1000).toFixed(1)} s  ${name}`)
  return [summaryOf(flow), ...calls].join('\n')
}

/** A client whose endpoint never answers, with a backlog that lasts for the whole round. */
async function startDeadClient(assent) {
  const [endpoint, user] = await Promise.all([startDeadEndpoint(), assent.newUser()])
  const client = await assent.newCalledClient('push', endpoint)
  for (let count = 0; count < 12; count++) {
    await client.start(user)
    await assent.approve(user)
  }
  return endpoint
}

/** A killed worker's messages come back sooner than on AWS. That only makes more duplicates. */
function shortenVisibility({ Resources }) {
  for (const { Properties } of Object.values(Resources))
    if (Properties?.VisibilityTimeout) Properties.VisibilityTimeout = 8
}

const rounds = Array.from({ length: Math.ceil(TOTAL / ROUND) }, (_, round) => round)
let targets
const struck = new Set()

describe.each(rounds)(`with seed ${SEED}, round %i`, (round) => {
  const assent = useAssent({}, shortenVisibility)
  const size = Math.min(ROUND, TOTAL - round * ROUND)

  if (round === 0) {
    test('with no fault every scenario works, and shows which calls there are to strike', async () => {
      const surveyed = await run(assent, SCENARIOS)
      targets = targetsOf(surveyed, SEED)
      expect(brokenIn(surveyed)).toEqual([])
      expect(targets.map(({ call }) => call)).toContain('token PutItem replay')
    })
  }

  test(`${size} flows lose nothing and give nothing twice, beside a dead client`, { timeout: 900_000 }, async () => {
    const dead = await startDeadClient(assent)
    const planned = Array.from({ length: size }, (_, index) => planFor(round * ROUND + index, targets, SEED))
    const flows = await run(assent, planned)
    const count = (member) => flows.filter((flow) => flow[member]).length
    for (const { plan } of flows.filter((flow) => flow.struck)) struck.add(nameOf(plan))
    console.log(
      `${size} flows, ${count('struck')} struck by their fault, ${count('diedRedeeming')} whose worker died as it redeemed.`,
      `So far ${struck.size} of the ${targets.length} pairs of a call and a fault.`,
    )

    expect(brokenIn(flows)).toEqual([])
    expect(count('struck')).toBeGreaterThan(flows.length / 2)
    expect(dead.calls.length).toBeGreaterThanOrEqual(12)
  })
})

if (TOTAL >= 10_000) {
  test('every call of every flow has met every fault', () => {
    expect(targets.map(nameOf).filter((name) => !struck.has(name))).toEqual([])
  })
}
