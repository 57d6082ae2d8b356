#!/usr/bin/env node

// The SDK warns of every Node older than its newest, and nothing here needs a newer one.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true'

// A reader such as `head` may stop early, which is not an error.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

const args = process.argv.slice(2)
if (args[0] === 'local') await (await import('./local.ts')).runLocal(args.slice(1))
else process.exitCode = await (await import('./run.ts')).run(args)
