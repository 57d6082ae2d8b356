import { nameOf } from './plans.ts'
import { KEYLESS } from './tokens.ts'

const COUNTED = 'broken struck killedInstance held abandoned redeemed cutOff lost doubled usedTokens'.split(' ')

/** The run's figures. It keeps no flow, so it stays small. */
export class Tally {
  flows = 0
  /** The pairs of a call and a fault that have been met. */
  met = new Set()
  #counts = Object.fromEntries(COUNTED.map((name) => [name, 0]))
  #killed = new Set()
  #slowestMs = 0
  #began = Date.now()

  add(flow) {
    this.flows++
    for (const name of COUNTED) if (flow[name]) this.#counts[name]++
    if (flow.struck) this.met.add(nameOf(flow.plan))
    if (flow.killedInstance) this.#killed.add(flow.killedInstance)
    this.#slowestMs = Math.max(this.#slowestMs, flow.tookMs)
  }

  get #minutes() {
    return ((Date.now() - this.#began) / 60_000).toFixed(1)
  }

  progress(total, pairs) {
    const { broken, lost } = this.#counts
    const flows = `${this.flows} of ${total} flows in ${this.#minutes} minutes`
    return `${flows}: ${broken} broken, ${lost} lost, ${this.met.size} of ${pairs} pairs met`
  }

  summary(seed, pairs) {
    const counts = this.#counts
    return [
      `Seed ${seed} on Node ${process.versions.node}, ${KEYLESS ? 'without' : 'with'} Idempotency-Key`,
      `${this.flows} flows in ${this.#minutes} minutes, of which ${counts.broken} broke`,
      `${counts.struck} met their planned fault`,
      `${counts.killedInstance} had their worker killed at the planned call, which took ${this.#killed.size} processes`,
      `${this.met.size} of the ${pairs} pairs of a call and a fault were met`,
      `${counts.held} held a poll, ${counts.abandoned} of them after abandoning one`,
      `${counts.redeemed} redeemed a grant, and in ${counts.cutOff} the worker that spent it died before it answered`,
      `${counts.lost} token sets were lost, and ${counts.doubled} were doubled`,
      `${counts.usedTokens} used their tokens, refreshed them and used the new ones`,
      `The slowest flow took ${Math.round(this.#slowestMs / 1000)} seconds`,
    ].join('\n')
  }
}
