import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { connectionTo } from '../../infra/local/connection.ts'
import { createTable, startDynalite } from '../../infra/local/dynamodb.ts'
import { jsonReply, serve } from '../../infra/local/servers.ts'
import { withLocalDefaults } from '../../infra/local/stack.ts'
import { Deployment, synthesize } from '../../infra/local/template.ts'
import { openStore } from '../../lib/data/store/store.ts'

export const race = (write) => Promise.all(Array.from({ length: 50 }, (_, index) => write(index)))
export const winners = async (write) => (await race(write)).filter(Boolean).length

/** The template's table on a `dynalite` of its own, for the tests of one `describe`. */
export function useStore() {
  const emulator = { forgetful }
  beforeAll(async () => {
    const { url } = Object.assign(emulator, await startDynalite())
    const { template } = await synthesize(withLocalDefaults({}))
    emulator.tableName = await createTable(new Deployment(template, { issuer: url, sqs: url }), url)
    // Fifty writers queue up in an emulator, which must not look like a time-out.
    emulator.store = openStore(emulator.tableName, { ...connectionTo(url), requestHandler: {} })
  })
  afterAll(() => emulator.stop?.())

  /** A store whose first call takes effect and is answered with a fault, so that the SDK repeats it. */
  async function forgetful() {
    let calls = 0
    const proxy = await serve(async ({ headers }, body) => {
      const answer = await fetch(emulator.url, { method: 'POST', headers, body })
      const json = await answer.json()
      return calls++ === 0 ? jsonReply({ __type: 'InternalServerError' }, 500) : jsonReply(json, answer.status)
    })
    onTestFinished(async () => {
      await proxy.stop()
      expect(calls).toBeGreaterThan(1)
    })
    return openStore(emulator.tableName, connectionTo(proxy.url))
  }
  return emulator
}
