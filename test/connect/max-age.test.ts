import { expect, test } from 'vitest'
import { RequestParameters } from '../../lib/base/http/parameters.ts'
import { readAuthorizationRequest } from '../../lib/handlers/authorize/request.ts'
import { readReturnAddress } from '../../lib/handlers/authorize/response.ts'
import { REDIRECT_URI, WEB_APP } from '../support/web-app.ts'

test.each([{}, { max_age: '99999999999' }])(
  'with %o a sign-in of any age is enough, even if the clock ticks while the request is read',
  async (more) => {
    let time = 1_700_000_000_000
    const provider = { issuer: 'https://id.example.com', now: () => time++ }
    const client = { id: 'client', metadata: { ...WEB_APP, profile: 'standard' } }
    const parameters = new RequestParameters(
      Object.entries({ response_type: 'code', scope: 'openid', redirect_uri: REDIRECT_URI, ...more }),
    )

    const request = await readAuthorizationRequest(parameters, readReturnAddress(parameters, client), client, provider)

    expect(request.not_before).toBe(0)
  },
)
