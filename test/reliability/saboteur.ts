import { setTimeout as sleep } from 'node:timers/promises'
import { SendMessageCommand } from '@aws-sdk/client-sqs'
import { onTestFinished } from 'vitest'
import { awsError } from '../../infra/local/aws-call.ts'
import { jsonReply } from '../../infra/local/servers.ts'

/** The SDK sends a call three times before it gives up. */
const SDK_ATTEMPTS = 3

/** How long a doomed worker's call is left hanging. After 2.5 seconds the SDK would send it again. */
const GATHER_MS = 1200

const failed = (call) => awsError(call, 500, 'InternalServerError')
const before = async (call) => failed(call)
const after = (call, proceed) => proceed().then(() => failed(call))

/** What can happen to one AWS call, and to how many of the SDK's attempts at it. */
export const FAULTS = {
  'fails once after it was applied': { attempts: 1, strike: after },
  'fails before it is applied': { attempts: SDK_ATTEMPTS, strike: before },
  'fails after it was applied': { attempts: SDK_ATTEMPTS, strike: after },
  'is throttled': { attempts: SDK_ATTEMPTS, strike: async (call) => awsError(call, 400, 'ThrottlingException') },
  'has its worker killed before it': { attempts: 1, strike: (call, _proceed, kill) => kill().then(() => failed(call)) },
  'has its worker killed after it': {
    attempts: 1,
    strike: (call, proceed, kill) =>
      proceed()
        .then(kill)
        .then(() => failed(call)),
  },
}

/** The ids, digests and numbers by which a call shows whose it is. */
const MARKS =
  /[0-9a-f]{32}|(?<=identifier#|replay#|attempts#|sign_in#|sign_in_from#|"identifier":\{"S":")[\w-]+|\+1\d{10}/g

/** What a call does. Its place in the flow would not do: another flow's kill makes this one repeat its earlier calls. */
function describeCall({ function: caller, operation, input }) {
  const partition = (input.Key ?? input.Item)?.pk.S.split('#')[0]
  const message = input.MessageBody && JSON.parse(input.MessageBody).type
  return [caller, operation, partition, message, input.UpdateExpression].filter(Boolean).join(' ')
}

/** Keeps the evidence that a flow judges by: which of the token endpoint's writes the table really applied. */
function noteApplied({ function: caller, instance, input }, flow) {
  if (caller !== 'token') return
  if (input.UpdateExpression?.includes('#polled_at =')) flow.pollsRecorded++
  if (input.UpdateExpression?.includes('#redeemed_by =')) flow.spenders.add(instance)
}

/** Sits at the gate, tells which flow each call belongs to, and does to it what that flow's plan says. */
export class Saboteur {
  #assent
  #chance
  #flows = new Map()
  #requests = new Map()
  #doomed = new Map()
  #firstAnswers = new Map()

  constructor(assent, chance) {
    this.#assent = assent
    this.#chance = chance
    onTestFinished(assent.stack.gate.intercept((call, proceed) => this.#handle(call, proceed)))
  }

  /** From now on, calls that hold one of `marks` are this flow's. */
  watch(flow, marks) {
    for (const mark of marks) this.#flows.set(mark, flow)
  }

  /** Notes in `request` which instance serves it. That is the one whose call holds `mark`. */
  trace(request, mark) {
    this.#requests.set(mark, request)
  }

  #handle(call, proceed) {
    if (call.function === 'admin') return proceed()
    const text = JSON.stringify(call.input)
    const marks = text.match(MARKS) ?? []
    const flow = marks.map((mark) => this.#flows.get(mark)).find(Boolean)
    const request = marks.map((mark) => this.#requests.get(mark)).find(Boolean)
    if (request) request.instance = call.instance
    const perform = async () => {
      const reply = await this.#perform(call, proceed, flow)
      if (flow && reply.status === 200) noteApplied(call, flow)
      return reply
    }
    // Keys, secrets and a message's visibility are no one flow's. They fail now and then, and the SDK tries again.
    if (!flow) return this.#chance.happens(0.05) ? after(call, perform) : perform()

    this.watch(flow, text.match(/(?<=challenge#)\w+/g) ?? [])
    const { fault, call: target, after: spared } = flow.plan
    const name = describeCall(call)
    const earlier = flow.made.get(name) ?? 0
    flow.made.set(name, earlier + 1)
    flow.trail.push({ at: Date.now(), name })
    if (name === target && earlier === spared) flow.struck = { text, left: FAULTS[fault].attempts }
    if (flow.struck?.text !== text || flow.struck.left-- <= 0) return perform()
    return FAULTS[fault].strike(call, perform, () => this.#kill(call, flow))
  }

  /**
   * As on Lambda, a crash takes the instance that made the call and no other. The cold start that follows costs more
   * than a whole flow, so the call hangs for a moment first, and other flows that doom that instance share the kill.
   */
  #kill({ function: caller, instance }, flow) {
    const lambda = this.#assent.stack.functions.find(({ name }) => name === caller)
    if (!this.#doomed.has(instance))
      this.#doomed.set(
        instance,
        sleep(GATHER_MS).then(() => lambda.kill(instance)),
      )
    flow.killedInstance = instance
    return this.#doomed.get(instance)
  }

  /** What AWS may do on a good day. */
  async #perform(call, proceed, flow) {
    if (call.operation === 'SendMessage' && flow?.plan.unruly) return this.#sendUnruly(call, flow.chance)
    if (!['GetItem', 'Query'].includes(call.operation) || call.input.ConsistentRead) return proceed()
    // A read that is not consistent gets the oldest answer that there has ever been to it.
    const question = JSON.stringify(call.input)
    if (!this.#firstAnswers.has(question)) this.#firstAnswers.set(question, await proceed())
    return this.#firstAnswers.get(question)
  }

  /** Twice, or late, and so out of order. A dead letter is counted by the run, and is left alone. */
  async #sendUnruly({ input }, chance) {
    const copies = input.QueueUrl.includes('Dead') ? [0] : chance.pick([[0, 0], [0, 1], [1], [2, 0]])
    const send = (late) =>
      this.#assent.backstage.sqs.send(
        new SendMessageCommand({ ...input, DelaySeconds: Math.min(900, (input.DelaySeconds ?? 0) + late) }),
      )
    return jsonReply((await Promise.all(copies.map(send)))[0])
  }
}
