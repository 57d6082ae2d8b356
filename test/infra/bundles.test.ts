import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { bundlesFolder } from '../../infra/build/release.ts'
import { FUNCTIONS } from '../../infra/construct/function-specs.ts'

/** In kilobytes, for what a cold start reads. Run the benchmark before raising one. */
const BUDGETS = { backchannel: 470, token: 410, authorize: 560 }
const OTHERS = 520

/** The entry and every file that it imports outright. What is imported on demand does not count. */
function loadedAtStart(folder, file = 'index.mjs', sources = new Map()) {
  if (sources.has(file)) return sources
  sources.set(file, readFileSync(join(folder, file), 'utf8'))
  for (const [, imported] of sources.get(file).matchAll(/(?:from|import)"\.\/([\w.-]+)"/g))
    loadedAtStart(folder, imported, sources)
  return sources
}

test.each(Object.keys(FUNCTIONS))(
  '%s starts within its budget, and without the libraries that few requests need',
  (name) => {
    const source = [...loadedAtStart(join(bundlesFolder(), name)).values()].join('')

    expect(source).toContain('DynamoDB_20120810')
    expect(source.length / 1024).toBeLessThan(BUDGETS[name] ?? OTHERS)
    // The numbering plans, WebAuthn, Web Push and SNS.
    expect(
      ['country_calling_codes:{', 'android-safetynet', 'Content-Encoding: aes128gcm', 'sns.amazonaws.com/doc'].filter(
        (mark) => source.includes(mark),
      ),
    ).toEqual([])
  },
)
