import { setTimeout as sleep } from 'node:timers/promises'
import { startEndpoint } from '../support/endpoint.ts'
import { send } from '../support/http.ts'

/** Ten leases: flows share workers, so one flow can lose its worker to several others' kills. */
const PATIENCE_MS = 240_000

/** Tries until `attempt` gives something. */
export async function until(what, attempt, pause = 300) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(pause)) {
    const result = await attempt()
    if (result) return result
  }
  throw new Error(`${what} never came`)
}

/** Sends again after a 5xx, as anyone would. `failed` says whether there was one. */
export async function retry(request) {
  let tries = 0
  const response = await until('an answer', async () => {
    const answer = await request()
    // Assent's own 500 is a fault that it did not expect. The gateway's has a message and no error.
    if (answer.status === 500 && answer.body?.message === undefined)
      throw new Error(`Assent answered 500: ${answer.text.slice(-300)}`)
    tries++
    return answer.status < 500 && answer
  })
  return { ...response, failed: tries > 1 }
}

/** Waits for the text about the request that carries `label`, and gives it with its link. */
export function awaitPrompt({ texts }, label) {
  const seen = new Set()
  return until(`the prompt for ${label}`, async () => {
    for (const text of texts.filter((one) => one.includes('http') && !seen.has(one))) {
      seen.add(text)
      const link = text.match(/http:\S+/)[0]
      if (text.includes(label) || (await retry(() => send(link))).text.includes(label)) return { text, link }
    }
  })
}

/** Taps as planned, and gives the decision that was acknowledged. A torn person taps both buttons at once. */
export async function decideOn(link, { decision }) {
  const taps = decision === 'torn' ? ['approve', 'deny'] : [decision]
  const answers = await Promise.all(taps.map((tap) => retry(() => send(link, { form: { decision: tap } }))))
  const acknowledged = taps.filter((_, index) => answers[index].status === 200)
  if (acknowledged.length !== 1) throw new Error(`taps of ${taps} were answered ${answers.map(({ status }) => status)}`)
  return acknowledged[0]
}

const hang = () => sleep(6000, 204, { ref: false })
const reset = (_call, request) => request.socket.destroy() && 204

/** How a client's endpoint behaves before it starts to answer 204. A refusal is final, and leads to a dead letter. */
export const ENDPOINTS = { works: [], hangs: [hang], resets: [reset, reset], 'answers 5xx': [500, 503], refuses: [403] }

/** `calls` is all that reached it, and `accepted` what it said 204 to. */
export async function startClientEndpoint(behaviour) {
  const accepted = []
  const endpoint = await startEndpoint(...ENDPOINTS[behaviour], (call) => accepted.push(call.body) && 204)
  return { ...endpoint, accepted }
}

export function startDeadEndpoint() {
  return startEndpoint(hang)
}
