import { type ChildProcess, spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { REGION } from './connection.ts'
import { LocalRole } from './iam.ts'
import type { Running } from './servers.ts'
import type { Deployment, Resource } from './template.ts'
import { WORKER } from './worker.ts'

// Unlike Lambda's, an instance takes several invocations at once: a process for every request would swamp a laptop.
const MAX_INSTANCES = 3
/** Another instance starts when every instance has this many invocations running. */
const BUSY_INVOCATIONS = 4

/** Lambda's `nodejs24.x` turns these features off. A bundle that relies on either would otherwise fail only on AWS. */
const NODE_FLAGS = ['--no-experimental-require-module', '--no-experimental-detect-module']

export interface FunctionProperties {
  Handler: string
  Role: string
  Timeout: number
  Environment: { Variables: Record<string, string> }
}

export interface FunctionHost {
  deployment: Deployment
  /** The folder that holds the template's assets. */
  assets: string
  /** Where every AWS call is sent. */
  gateUrl: string
  /** The path of a PEM file of certificate authorities that the functions trust beside Node's own. */
  extraCaFile?: string
  onLog: (name: string, line: string) => void
}

/** Like Lambda's REPORT line: an instance as it stood when an invocation ended. Times count from its start. */
export interface Report {
  pid: number
  import_ms: number
  age_ms: number
  cpu_ms: number
  rss: number
}

interface Outcome {
  id: string
  result?: unknown
  error?: string
  report?: Report
}

interface Instance {
  /** Its session token, by which the gate tells it from the function's other instances. */
  id: string
  process: ChildProcess
  running: Map<string, (outcome: Outcome) => void>
}

/** One of the template's functions: its bundle, run in processes of its own with the template's environment. */
export class LocalFunction implements Running {
  readonly id: string
  readonly name: string
  readonly role: LocalRole
  /** The latest report of each running instance, by process id. */
  readonly reports = new Map<number, Report>()
  readonly #resource: Resource<FunctionProperties>
  readonly #host: FunctionHost
  readonly #instances = new Set<Instance>()
  #stopped = false

  constructor(resource: Resource<FunctionProperties> & { id: string }, host: FunctionHost) {
    this.id = resource.id
    this.name = resource.Properties.Environment.Variables.POWERTOOLS_SERVICE_NAME ?? resource.id
    this.role = new LocalRole(host.deployment, resource.Properties.Role)
    this.#resource = resource
    this.#host = host
  }

  /** Rejects if the handler throws, runs out of time or is killed. */
  async invoke(event: unknown): Promise<unknown> {
    if (this.#stopped) throw new Error(`${this.name} has been stopped`)
    const instance = this.#leastBusy()
    const id = randomUUID()
    const timeout = this.#resource.Properties.Timeout * 1000
    const timer = setTimeout(() => instance.process.kill('SIGKILL'), timeout)

    const { result, error, report } = await new Promise<Outcome>((resolve) => {
      instance.running.set(id, resolve)
      instance.process.send({ id, event, deadline: Date.now() + timeout })
    })
    clearTimeout(timer)
    instance.running.delete(id)
    if (report) this.reports.set(report.pid, report)
    if (error === undefined) return result
    if (!this.#stopped)
      this.#host.onLog(this.name, JSON.stringify({ level: 'ERROR', message: 'invocation failed', fault: error }))
    throw new Error(`${this.name} failed: ${error}`)
  }

  /** Ends every instance, or only the one with this id, as a crash would. What replaces it has a cold start. */
  async kill(id?: string): Promise<void> {
    const doomed = [...this.#instances].filter((instance) => id === undefined || instance.id === id)
    for (const instance of doomed) {
      this.#instances.delete(instance)
      this.reports.delete(instance.process.pid ?? 0)
    }
    const processes = doomed.map((instance) => instance.process)
    await Promise.all(processes.map((child) => child.kill('SIGKILL') && once(child, 'exit')))
  }

  stop(): Promise<void> {
    this.#stopped = true
    return this.kill()
  }

  #leastBusy(): Instance {
    const [least] = [...this.#instances].sort((a, b) => a.running.size - b.running.size)
    return least && (least.running.size < BUSY_INVOCATIONS || this.#instances.size >= MAX_INSTANCES)
      ? least
      : this.#start()
  }

  #start(): Instance {
    const { Properties, Metadata } = this.#resource
    const [module, exported = ''] = Properties.Handler.split('.')
    const bundle = join(this.#host.assets, Metadata?.['aws:asset:path'] ?? '', `${module}.mjs`)
    // The environment is not inherited, so a developer's own AWS credentials are out of reach. The access key id tells
    // the gate which function is calling.
    const env = {
      ...Properties.Environment.Variables,
      AWS_REGION: REGION,
      AWS_ENDPOINT_URL: this.#host.gateUrl,
      AWS_ACCESS_KEY_ID: this.name,
      AWS_SECRET_ACCESS_KEY: 'local',
      AWS_SESSION_TOKEN: randomUUID(),
      AWS_CONFIG_FILE: join(this.#host.assets, 'none'),
      NODE_EXTRA_CA_CERTS: this.#host.extraCaFile,
      NODE_NO_WARNINGS: '1',
    }
    const args = [...NODE_FLAGS, '--input-type=module', '--eval', WORKER, bundle, exported]
    const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'pipe', 'pipe', 'ipc'] })
    const instance: Instance = { id: env.AWS_SESSION_TOKEN, process: child, running: new Map() }

    for (const input of [child.stdout, child.stderr]) {
      if (input) createInterface({ input }).on('line', (line) => this.#host.onLog(this.name, line))
    }
    const ended = (): void => {
      this.#instances.delete(instance)
      for (const [id, settle] of instance.running) settle({ id, error: 'its process ended or timed out' })
    }
    child.on('message', (outcome: Outcome) => instance.running.get(outcome.id)?.(outcome))
    child.on('exit', ended).on('error', ended)
    this.#instances.add(instance)
    return instance
  }
}
