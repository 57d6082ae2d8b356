import { describe, expect, test } from 'vitest'
import { useAssent } from '../support/assent.ts'
import { send } from '../support/http.ts'

/** Only these functions get the issuer, so that the others can still set the stack up over plain HTTP. */
const ISSUERS = {
  discovery: 'https://id.example',
  authorize: 'https://id.example',
  userinfo: 'https://localhost:4000',
  account: 'https://127.0.0.1:4000',
}

describe('Strict-Transport-Security', () => {
  const assent = useAssent({}, ({ Resources }) => {
    for (const { Type, Properties } of Object.values(Resources)) {
      const variables = Type === 'AWS::Lambda::Function' && Properties.Environment.Variables
      if (variables) variables.ISSUER = ISSUERS[variables.POWERTOOLS_SERVICE_NAME] ?? variables.ISSUER
    }
  })
  const headerAt = async (path, method) =>
    (await send(assent.issuer + path, { method })).headers.get('strict-transport-security')

  test.each([
    ['a cacheable document', '/jwks', 'GET'],
    ['a preflight', '/jwks', 'OPTIONS'],
    ['a wrong method', '/jwks', 'DELETE'],
    ['a page', '/sign-in', 'GET'],
    ['an error page', '/authorize', 'GET'],
  ])('is on %s of an HTTPS issuer, for that host alone', async (_name, path, method) => {
    expect(await headerAt(path, method)).toBe('max-age=31536000')
  })

  test.each(['/userinfo', '/account', '/token'])('is not on %s, whose issuer is on loopback', async (path) => {
    expect(await headerAt(path)).toBeNull()
  })
})
