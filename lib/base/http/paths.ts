/** Every path under the issuer. The stack routes them, the functions serve them and discovery names them. */
export const PATHS = {
  discovery: '/.well-known/openid-configuration',
  serverMetadata: '/.well-known/oauth-authorization-server',
  webFinger: '/.well-known/webfinger',
  jwks: '/jwks',
  /** Where `aws-jwt-verify` and Auth0's SDKs look for the keys without asking. */
  wellKnownJwks: '/.well-known/jwks.json',
  keyArchive: '/jwks/archive',
  authorize: '/authorize',
  pushedRequest: '/par',
  signIn: '/sign-in',
  consent: '/consent',
  logout: '/logout',
  signOut: '/sign-out',
  clientLogo: '/logos/{client_id}',
  backchannel: '/bc-authorize',
  token: '/token',
  /** Where Auth0's SDKs send token requests without asking. */
  oauthToken: '/oauth/token',
  revocation: '/revoke',
  introspection: '/introspect',
  userinfo: '/userinfo',
  registration: '/register',
  registeredClient: '/register/{client_id}',
  questions: '/questions',
  question: '/questions/{id}',
  questioningRequest: '/questions_request',
  questioningPolling: '/questions_polling',
  link: '/r/{link}',
  account: '/account',
  oneTimeHint: '/account/identifier',
  enrolment: '/enrol/{link}',
  manifest: '/app.webmanifest',
  serviceWorker: '/service-worker.js',
  logo: '/logo',
  inbox: '/authenticator/requests',
  inboxRequest: '/authenticator/requests/{id}',
  users: '/admin/users',
  user: '/admin/users/{sub}',
  enrolmentLinks: '/admin/users/{sub}/enrolment-links',
  userTransactions: '/admin/users/{sub}/transactions',
  userReset: '/admin/users/{sub}/reset',
  clients: '/admin/clients',
  client: '/admin/clients/{client_id}',
  clientSecret: '/admin/clients/{client_id}/secret',
  initialTokens: '/admin/initial-access-tokens',
  initialToken: '/admin/initial-access-tokens/{id}',
} as const

export type Path = (typeof PATHS)[keyof typeof PATHS]

/** The names in braces in a path. */
export type ParameterName<Template extends string = Path> = Template extends `${string}{${infer Name}}${infer Rest}`
  ? Name | ParameterName<Rest>
  : never

/** Fills in a path's parameters. With an empty `origin` the result is relative to the issuer. */
export function urlOf<Template extends Path>(
  origin: string,
  path: Template,
  parameters: Record<ParameterName<Template>, string>,
): string {
  return origin + path.replace(/\{(\w+)\}/g, (_, name: ParameterName<Template>) => encodeURIComponent(parameters[name]))
}

/** An endpoint's URL at each of the provider's domains. */
export function urlsOf(path: string, { issuer, mtlsOrigin }: { issuer: string; mtlsOrigin?: string }): string[] {
  return mtlsOrigin ? [issuer + path, mtlsOrigin + path] : [issuer + path]
}
