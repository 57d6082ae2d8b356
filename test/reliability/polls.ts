import assert from 'node:assert/strict'
import { retry, until } from './parties.ts'
import { isPending } from './tokens.ts'

const WAIT = 25

/** Starts a held poll, and returns once it has reached the table. Its `answer` comes when the request ends. */
async function hold(flow, grant) {
  const before = flow.pollsRecorded
  const answer = retry(() => grant.send({ wait: WAIT }))
  await Promise.race([answer, until('the held poll', () => flow.pollsRecorded > before, 50)])
  flow.held = true
  return { answer }
}

/** Hangs up on a poll while Assent is holding it, as a client with a short time-out does. Its worker goes on waiting. */
async function abandon(flow, grant) {
  const looks = () => flow.made.get('token GetItem inbox') ?? 0
  await until('a poll to abandon', async () => {
    const [before, client] = [looks(), new AbortController()]
    const sent = grant.send({ wait: WAIT, signal: client.signal })
    const answer = await Promise.race([sent, until('a wait', () => looks() > before || client.signal.aborted, 50)])
    client.abort()
    if (answer === true) return true
    assert(answer.status >= 500 || isPending(answer), `a held poll got ${answer.text}`)
  })
  flow.abandoned = true
}

/** What a poll client does before the person decides. Each returns the poll that it leaves open, if there is one. */
export const POLLING = {
  late: async () => undefined,
  held: hold,
  abandoned: (flow, grant) => abandon(flow, grant).then(() => hold(flow, grant)),
}
