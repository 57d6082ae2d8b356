import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs'
import Provider from 'oidc-provider'
import serverless from 'serverless-http'
import { AWS_CLIENT_OPTIONS } from '../../lib/base/runtime/aws.ts'
import { lazy } from '../../lib/base/runtime/cache.ts'
import { readSecret } from '../../lib/base/sealing/secrets.ts'
import { Adapter, read } from './peer-adapter.ts'

// oidc-provider as one Lambda, doing a poll flow's work as Assent does it: a user found by number, a prompt queued for
// the phone, an approval, and an ID token and a JWT access token signed with RS256 by a key that is kept in the table.

const sqs = new SQSClient({ ...AWS_CLIENT_OPTIONS, useQueueUrlAsEndpoint: false })

async function makeProvider() {
  const [secret, jwks] = await Promise.all([readSecret('SEALING_SECRET_ARN'), read('Keys', 'all')])
  const audience = `${process.env.ISSUER}/api`
  return new Provider(`${process.env.ISSUER}/peer`, {
    adapter: Adapter,
    jwks,
    cookies: { keys: [secret] },
    ttl: { AccessToken: 3600, IdToken: 3600, Grant: 3600, BackchannelAuthenticationRequest: 300 },
    findAccount: async (_context, accountId) => {
      const claims = await read('Account', accountId)
      return claims && { accountId, claims: () => ({ ...claims, sub: accountId }) }
    },
    features: {
      devInteractions: { enabled: false },
      resourceIndicators: {
        defaultResource: () => audience,
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({ scope: '', accessTokenFormat: 'jwt' }),
      },
      ciba: {
        enabled: true,
        processLoginHint: async (_context, hint) => (await read('Identifier', hint))?.accountId,
        verifyUserCode: () => {},
        validateBindingMessage: () => {},
        validateRequestContext: () => {},
        triggerAuthenticationDevice: (_context, { jti }) =>
          sqs.send(new SendMessageCommand({ QueueUrl: process.env.PHONE_QUEUE_URL, MessageBody: jti })),
      },
    },
  })
}

const start = lazy(async () => {
  const provider = await makeProvider()
  provider.on('server_error', (_context, fault) => console.error(fault))
  return { provider, serve: serverless(provider.callback(), { basePath: '/peer' }) }
})

export async function handler(event, context) {
  const { provider, serve } = await start()
  if (event.rawPath !== '/peer/approve') return serve(event, context)

  const request = await provider.BackchannelAuthenticationRequest.find(event.rawQueryString)
  const grant = new provider.Grant({ accountId: request.accountId, clientId: request.clientId })
  grant.addOIDCScope(request.scope)
  await grant.save()
  await provider.backchannelResult(request, grant, { acr: '2', amr: ['sms', 'user'] })
  return { statusCode: 200 }
}
