import { chanceFrom } from './chance.ts'
import { FLOWS } from './flows.ts'
import { ENDPOINTS } from './parties.ts'
import { FAULTS } from './saboteur.ts'

const CALLED = ['ping', 'push', 'pushed question']

/** Each way that a flow can go when nothing in AWS fails. */
export const SCENARIOS = Object.keys(FLOWS).flatMap((kind) => {
  const decisions = kind === 'authorization code' ? ['approve'] : ['approve', 'torn', 'deny', 'ignore']
  const troubles = CALLED.includes(kind) ? ['answers 5xx', 'refuses'] : []
  // A request that is ignored may expire before there is a poll to abandon.
  const polls = kind === 'poll' ? [...decisions.map((decision) => [decision, 'held']), ['approve', 'abandoned']] : []
  return [
    ...decisions.map((decision) => ({ kind, decision, endpoint: 'works' })),
    ...polls.map(([decision, polling]) => ({ kind, decision, endpoint: 'works', polling })),
    ...troubles.map((endpoint) => ({ kind, decision: 'approve', endpoint })),
  ].map((scenario) => ({ ...scenario, number: Object.values(scenario).join() }))
})

export const nameOf = ({ kind, call, fault }) => `${kind}: ${call} ${fault}`

/** Every fault at every call that the surveyed flows made, in a seeded order. */
export function targetsOf(surveyed, seed) {
  const targets = Object.keys(FLOWS).flatMap((kind) => {
    const flows = surveyed.filter(({ plan }) => plan.kind === kind)
    const calls = [...new Set(flows.flatMap(({ made }) => [...made.keys()]))].sort()
    return calls.flatMap((call) =>
      Object.keys(FAULTS).map((fault) => ({ kind, call, fault, seenIn: flows.filter(({ made }) => made.has(call)) })),
    )
  })
  return chanceFrom(seed).shuffle(targets)
}

/** Strikes the target in a scenario that reaches it. A refresh repeats a redemption's calls, so not only the first time. */
export function planFor(number, { seenIn, ...target }, seed) {
  const { pick, happens } = chanceFrom(`${seed} plan ${number}`)
  const { plan: scenario, made } = pick(seenIn)
  return {
    ...scenario,
    ...target,
    number,
    after: pick([0, 0, 0, 1, 2, 3, 4, 5, 6]) % made.get(target.call),
    endpoint: scenario.endpoint === 'works' ? pick(Object.keys(ENDPOINTS)) : scenario.endpoint,
    unruly: happens(0.5),
  }
}

/**
 * Keeps the kills where they are in the order, but lets the functions take turns to suffer them. The others then stay
 * warm, which makes them several times cheaper. The notifier's kills stay spread out, since each can cost a lease.
 */
export function groupKills(plans) {
  const victimOf = ({ call }) => call.split(' ')[0]
  const isGrouped = (plan) => plan.fault.includes('killed') && victimOf(plan) !== 'notifier'
  const grouped = plans.filter(isGrouped).sort((a, b) => victimOf(a).localeCompare(victimOf(b)))
  return plans.map((plan) => (isGrouped(plan) ? grouped.shift() : plan))
}
