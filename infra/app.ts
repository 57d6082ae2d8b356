import { existsSync } from 'node:fs'
import { App } from 'aws-cdk-lib'
import { readConfigFile } from './config/config-file.ts'
import { ConfigurationError } from './config/configuration.ts'
import { assentStack } from './construct/stack.ts'

const DEFAULT_FILE = 'assent.config.json'

const app = new App()
const file: string | undefined =
  app.node.tryGetContext('config') ?? (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined)

try {
  assentStack(app, file ? readConfigFile(file) : {}, app.node.tryGetContext('stack'))
} catch (error) {
  if (!(error instanceof ConfigurationError)) throw error
  console.error(error.message)
  process.exit(1)
}
