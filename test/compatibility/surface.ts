import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'

const pick =
  (...names) =>
  (properties) =>
    Object.fromEntries(Object.entries(properties).filter(([name]) => names.includes(name)))

/** The resources that hold state, each with the properties that cannot change without replacing it or its value. */
const STATEFUL = {
  'AWS::DynamoDB::Table': ({ AttributeDefinitions, ...properties }) => ({
    ...pick('TableName', 'KeySchema', 'LocalSecondaryIndexes', 'ImportSourceSpecification')(properties),
    AttributeDefinitions: AttributeDefinitions.filter(({ AttributeName }) =>
      properties.KeySchema.some((key) => key.AttributeName === AttributeName),
    ),
  }),
  'AWS::SecretsManager::Secret': ({ Description: _description, ...properties }) => properties,
  'AWS::SQS::Queue': pick('QueueName', 'FifoQueue'),
  'AWS::ApiGatewayV2::Api': pick('ProtocolType'),
  'AWS::ApiGatewayV2::Stage': pick('ApiId', 'StageName'),
}

/** The names that the checkout at `root` offers its users. The same code describes format 1 and today's checkout. */
export async function surfaceOf(root, scratchFolder) {
  const { deployed, embedded } = await templatesOf(root, scratchFolder)
  return {
    deployedState: stateIn(deployed),
    embeddedState: stateIn(embedded),
    routes: Object.values(deployed.Resources)
      .filter(({ Type }) => Type === 'AWS::ApiGatewayV2::Route')
      // A caller never sees the name of a path parameter.
      .map(({ Properties }) => Properties.RouteKey.replace(/\{\w+\}/g, '{}')),
    outputs: Object.keys(deployed.Outputs),
    packageEntries: Object.keys(readJson(root, 'package.json').exports),
    exports: await exportsOf(join(root, 'infra/index.ts')),
    rpExports: await exportsOf(join(root, 'lib/rp/index.ts')),
    commands: await commandsOf(root),
  }
}

const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'))

/** The stack of `cdk deploy`, and a user's own stack with the construct in it. */
async function templatesOf(root, scratchFolder) {
  const { App, Stack } = createRequire(join(root, 'package.json'))('aws-cdk-lib')
  const { Assent } = await import(join(root, 'infra/index.ts'))
  const { assentStack } = await import(join(root, 'infra/construct/stack.ts'))
  const synthesize = (name, context, build) => {
    const app = new App({ outdir: join(scratchFolder, name), context })
    build(app)
    return app.synth().stacks[0].template
  }
  return {
    deployed: synthesize('deployed', readJson(root, 'cdk.json').context, (app) => assentStack(app, {})),
    embedded: synthesize('embedded', {}, (app) => new Assent(new Stack(app, 'Shop'), 'Identity', {})),
  }
}

function stateIn({ Resources }) {
  return Object.fromEntries(
    Object.entries(Resources)
      .filter(([, { Type }]) => Type in STATEFUL)
      .map(([id, { Type, Properties }]) => [id, { Type, ...STATEFUL[Type](Properties) }]),
  )
}

/** Values are found by importing the module. Types leave no trace there, so they are read from its source. */
async function exportsOf(file) {
  const lists = [...readFileSync(file, 'utf8').matchAll(/^export (type )?\{(.*?)\}/gms)]
  const types = lists.flatMap(([, allTypes, names]) => names.match(allTypes ? /\w+/g : /(?<=type )\w+/g) ?? [])
  return [...Object.keys(await import(file)), ...types.map((name) => `type ${name}`)]
}

/** Each command, and each command with each of its flags, as `--help` lists them. */
async function commandsOf(root) {
  const { run } = await import(join(root, 'infra/cli/run.ts'))
  const { runLocal } = await import(join(root, 'infra/cli/local.ts'))
  const overview = await printedBy(() => run(['--help']))
  const commands = []
  for (const [, name] of overview.matchAll(/^ {2}assent ([a-z-]+(?: [a-z-]+)*)/gm)) {
    const help = await printedBy(() => (name === 'local' ? runLocal(['--help']) : run([...name.split(' '), '--help'])))
    commands.push(name, ...help.match(/(?<=^ {2})--[\w-]+/gm).map((flag) => `${name} ${flag}`))
  }
  return commands
}

async function printedBy(action) {
  const [{ write }, { log }] = [process.stdout, console]
  let printed = ''
  process.stdout.write = console.log = (text) => {
    printed += text
    return true
  }
  try {
    await action()
    return printed
  } finally {
    process.stdout.write = write
    console.log = log
  }
}
