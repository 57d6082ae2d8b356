/**
 * Lambda's runtime, as the source of a Node process: it loads a bundle and runs its handler for each message.
 * It is plain JavaScript so that no TypeScript loader stands between the bundle and Node.
 */
export const WORKER: string = `
import { pathToFileURL } from 'node:url'
const [file, exported] = process.argv.slice(1)
const started = performance.now()
const loading = import(pathToFileURL(file))
let import_ms
loading.then(() => { import_ms = performance.now() - started }, () => {})
const report = () => {
  const { user, system } = process.cpuUsage()
  return { pid: process.pid, import_ms, age_ms: performance.now() - started, cpu_ms: (user + system) / 1000, rss: process.memoryUsage.rss() }
}
process.on('disconnect', () => process.exit())
process.on('message', async ({ id, event, deadline }) => {
  const context = { awsRequestId: id, getRemainingTimeInMillis: () => deadline - Date.now() }
  try {
    process.send({ id, result: await (await loading)[exported](event, context), report: report() })
  } catch (error) {
    process.send({ id, error: String(error) })
  }
})
`
