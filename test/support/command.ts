import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll } from 'vitest'
import { PROJECT_ROOT } from '../../infra/build/cache.ts'
import { eventually } from './eventually.ts'

/** Loaded into the command, to print the address of every server that it opens. */
const REPORT_SERVERS = `data:text/javascript,${encodeURIComponent(`
import { Server } from 'node:net'
const { listen } = Server.prototype
Server.prototype.listen = function (...args) {
  this.once('listening', () => console.log('listening on', this.address().address))
  return listen.apply(this, args)
}`)}`

/** Gives a way to run what `npm start` runs. Whatever is still running after the calling file's tests is killed. */
export function useCommand() {
  const commands = []
  afterAll(() => Promise.all(commands.map((command) => command.stop('SIGKILL'))))
  /** An object among the flags holds further environment variables. */
  return (...args) => {
    const flags = args.filter((arg) => typeof arg === 'string')
    commands.push(
      new Command(
        flags,
        args.find((arg) => typeof arg === 'object'),
      ),
    )
    return commands.at(-1)
  }
}

class Command {
  stdout = ''
  stderr = ''

  constructor(flags, env) {
    this.flags = flags
    const args = ['--import', 'tsx', '--import', REPORT_SERVERS, 'infra/cli/main.ts', 'local', ...flags]
    // Detached, so that it leads a process group by which everything it starts can be found.
    this.child = spawn(process.execPath, args, {
      cwd: PROJECT_ROOT,
      env: { ...process.env, ...env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    })
    this.child.stdout.on('data', (chunk) => {
      this.stdout += chunk
    })
    this.child.stderr.on('data', (chunk) => {
      this.stderr += chunk
    })
    this.status = once(this.child, 'close').then(([status]) => status)
  }

  get infoFile() {
    return join(this.flags[this.flags.indexOf('--data') + 1], 'local.json')
  }

  get addresses() {
    return [...this.stdout.matchAll(/^listening on (.*)$/gm)].map(([, address]) => address)
  }

  /** Waits until it has printed its instructions, and gives what local.json holds. */
  async ready() {
    await eventually(() => this.stdout.includes('tap Approve') || this.child.exitCode !== null)
    if (this.child.exitCode !== null) throw new Error(`the command ended: ${this.stderr}`)
    return JSON.parse(readFileSync(this.infoFile, 'utf8'))
  }

  /** The links of the SMS messages that it has printed. */
  get links() {
    return [...this.stdout.matchAll(/Text to .*?(https?:\S+)/g)].map(([, link]) => link)
  }

  /** The demo's shell commands, as it printed them. */
  get paste() {
    return this.stdout.match(/^CLIENT=.*?\n\n/ms)[0]
  }

  /** Signals the command alone, not what it started, and gives its exit status. */
  stop(signal) {
    this.child.kill(signal)
    return this.status
  }

  /** How many of its processes are alive. One that has ended and only waits to be reaped is not. */
  countProcesses() {
    const rows = execFileSync('ps', ['-A', '-o', 'pgid=', '-o', 'stat='], { encoding: 'utf8' }).split('\n')
    return rows.filter((row) => new RegExp(`^\\s*${this.child.pid}\\s+[^Z\\s]`).test(row)).length
  }
}
