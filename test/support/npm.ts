import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

/** Without what npm and Vitest set for this run, which would point a nested npm back at the checkout. */
export const userEnvironment = () =>
  Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(config_local|package|lifecycle)|NODE_ENV|VITEST)/.test(name),
    ),
  )

/** Returns a function that runs a program in a folder, and returns what it printed. */
export const execWith =
  (env) =>
  async (cwd, program, ...args) =>
    (await promisify(execFile)(program, args, { cwd, env })).stdout

/** With `--engine-strict`, a package that does not support this Node fails the install instead of printing a warning. */
export const INSTALL = ['install', '--prefer-offline', '--no-audit', '--engine-strict']
