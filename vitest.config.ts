import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import { pageScriptDefinitions } from './infra/build/browser-scripts.ts'

export default defineConfig(({ mode }) => ({
  // Some tests render pages without a bundle.
  define: pageScriptDefinitions(),
  resolve: { alias: { 'assent/rp': fileURLToPath(new URL('lib/rp/index.ts', import.meta.url)) } },
  test: {
    // The package's tests install from the registry and from git, so they run by themselves.
    include: mode === 'package' ? ['test/package/*.test.ts'] : ['test/**/*.test.ts', '!test/package/**'],
    globalSetup: ['test/support/global-setup.ts'],
    // Generous, because no test is about speed: these only end one that hangs.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 50 } },
    // Tests spend much of their time waiting for a retry or an expiry.
    maxWorkers: 4,
    // Loading the SDK and the emulators again for each file would take longer than most files' tests.
    isolate: false,
    env: { AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
  },
}))
