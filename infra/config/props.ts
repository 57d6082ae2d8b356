import type { JSONWebKeySet } from 'jose'

/** A custom domain for the API. */
export interface DomainProps {
  /**
   * The host name, with no scheme and no path.
   *
   * @example 'id.example.com'
   */
  readonly name: string
  /**
   * The ARN of an AWS Certificate Manager certificate for the name, in the stack's region.
   *
   * @example 'arn:aws:acm:us-east-1:111122223333:certificate/example'
   */
  readonly certificateArn: string
  /**
   * The Route 53 hosted zone in which to create the DNS record.
   *
   * @default - No record is created. Point a CNAME at the output `DomainTarget` or `MutualTlsTarget`.
   * @example 'Z0123456789EXAMPLE'
   */
  readonly hostedZoneId?: string
}

/**
 * The props of the `Assent` construct. A configuration file has the same keys. All of them are optional, and durations
 * are in seconds unless the name says otherwise.
 *
 * A relative path is resolved from the working directory, or from the configuration file if it is written in one.
 *
 * @example
 * ```ts
 * import type { AssentProps } from 'assent'
 *
 * const props: AssentProps = {
 *   branding: { name: 'Example Bank' },
 *   sms: { countries: ['US', 'GB'] },
 *   alarms: { emails: ['operations@example.com'] },
 * }
 * ```
 */
export interface AssentProps {
  /**
   * How Assent sends SMS messages, through Amazon SNS.
   *
   * @default - No SMS is sent.
   * @example { countries: ['US', 'GB'], senderId: 'ExampleBank' }
   */
  readonly sms?: {
    /**
     * The countries to which SMS may be sent, as two-letter ISO 3166 codes. `'all'` allows every country, which
     * exposes you to SMS pumping fraud. With an empty list, no SMS is sent and synthesis warns about it.
     *
     * @default []
     * @example ['US', 'GB']
     */
    readonly countries?: readonly string[] | 'all'
    /**
     * The sender's name, in countries that show one: 1 to 11 letters and digits.
     *
     * @default - SNS chooses the sender.
     * @example 'ExampleBank'
     */
    readonly senderId?: string
  }
  /**
   * Set this if users can answer in your own app, through the authenticator API. A request then stays open even if its
   * prompt cannot be sent.
   *
   * @default false
   * @example true
   */
  readonly authenticatorApp?: boolean
  /**
   * The URL to which Assent posts each new request, so that your own service can notify the user before SMS is tried.
   *
   * @default - No webhook is called.
   * @example 'https://notify.example.com/assent'
   */
  readonly webhookUrl?: string
  /**
   * Lets a user enrol their first passkey after signing in with an SMS code. Otherwise they need an enrolment link
   * from you. With this on, someone who steals the number of a user who has no passkey can enrol one.
   *
   * @default false
   * @example true
   */
  readonly enrolByText?: boolean
  /**
   * Lets a client sign people in without registering, by using the URL of its metadata as its `client_id`. MCP clients
   * do this.
   *
   * @default - Every client must be registered.
   * @example { hosts: ['agent.example'], scope: 'mcp:tools offline_access' }
   */
  readonly clientIdDocuments?: {
    /**
     * The hosts whose documents are accepted, or `all`.
     *
     * @example ['agent.example']
     */
    readonly hosts: string[] | 'all'
    /**
     * The most that such a client can ask for, separated by spaces.
     *
     * @default 'openid'
     * @example 'mcp:tools offline_access'
     */
    readonly scope?: string
  }
  /**
   * The name, colour and logo that users see.
   *
   * @default - Assent's own name, colour and logo.
   * @example { name: 'Example Bank', color: '#0b6b4b' }
   */
  readonly branding?: {
    /**
     * The name on every page, in sign-in messages and on passkeys. It can have up to 60 characters.
     *
     * @default 'Assent'
     * @example 'Example Bank'
     */
    readonly name?: string
    /**
     * The colour of the main buttons, as `#rrggbb`.
     *
     * @default - Blue.
     * @example '#0b6b4b'
     */
    readonly color?: string
    /**
     * The path of a PNG, JPEG, GIF, WebP or SVG file of at most 256 KB. A square image works best.
     *
     * @default - A tick.
     * @example 'assets/logo.png'
     */
    readonly logo?: string
  }
  /**
   * Rate limits that protect users from floods of requests, and you from a large SMS bill.
   *
   * @default - The default of each limit.
   * @example { requestsPerPerson: 10, texts: 900 }
   */
  readonly limits?: {
    /**
     * How many requests one client may send to one user in an hour. All clients together may send four times as many,
     * and twice as many by SMS.
     *
     * @default 30
     * @example 10
     */
    readonly requestsPerPerson?: number
    /**
     * How many requests one client may make in a minute. Keep it below `texts`, or a single client can use up the
     * whole SMS limit.
     *
     * @default 600
     * @example 120
     */
    readonly requestsPerClient?: number
    /**
     * How many SMS messages may be sent in a minute for clients' requests, in total.
     *
     * @default 1200
     * @example 900
     */
    readonly texts?: number
    /**
     * How many sign-in codes may be sent by SMS in a minute. They do not count towards `texts`. One IP address may ask
     * for a quarter of this. Browsers in which the user has signed in before have a second quota of the same size.
     *
     * @default 600
     * @example 100
     */
    readonly signInCodes?: number
    /**
     * How long a client is blocked from asking a user who reported its request with "I didn't ask for this". The
     * maximum is one day.
     *
     * @default 3600
     * @example 86400
     */
    readonly mute?: number
  }
  /**
   * The country to assume for a phone number that has no country code, as a two-letter ISO 3166 code.
   *
   * @default - A number without a country code is rejected.
   * @example 'GB'
   */
  readonly defaultRegion?: string
  /**
   * The minimum time between a client's polls (CIBA's `interval`), from 1 to 60 seconds.
   *
   * @default 2
   * @example 5
   */
  readonly pollInterval?: number
  /**
   * How long requests, tokens and sessions last, in seconds.
   *
   * @default - The default of each lifetime.
   * @example { request: 120, accessToken: 900 }
   */
  readonly lifetimes?: {
    /**
     * How long a user has to answer, unless the client requests another expiry. It cannot exceed `maxRequest`, and the
     * default is lowered to `maxRequest` if that is shorter.
     *
     * @default 300
     * @example 120
     */
    readonly request?: number
    /**
     * The longest expiry that a client can request. The default is one day, and the maximum is 7 days.
     *
     * @default 86400
     * @example 3600
     */
    readonly maxRequest?: number
    /**
     * How long an access token is valid. The maximum is one day.
     *
     * @default 3600
     * @example 900
     */
    readonly accessToken?: number
    /**
     * How long an ID token is valid. The maximum is one day.
     *
     * @default 3600
     * @example 900
     */
    readonly idToken?: number
    /**
     * How long refresh tokens are valid, counted from the first one: rotation does not extend it. The default is 30
     * days, and the maximum is 365 days.
     *
     * @default 2592000
     * @example 604800
     */
    readonly refreshToken?: number
    /**
     * How long a browser stays signed in. The default is 14 days, and the maximum is 365 days.
     *
     * @default 1209600
     * @example 28800
     */
    readonly session?: number
  }
  /**
   * The third parties that are trusted to issue a `login_hint_token`. Each needs either `jwks` or `jwks_uri`.
   *
   * @default []
   * @example [{ issuer: 'https://discovery.example.com', jwks_uri: 'https://discovery.example.com/jwks' }]
   */
  readonly hintIssuers?: readonly {
    /**
     * The `iss` claim of this party's tokens.
     *
     * @example 'https://discovery.example.com'
     */
    readonly issuer: string
    /**
     * The party's public keys. They count towards the 2,800 bytes that the functions' settings may take.
     *
     * @default - The keys are fetched from `jwks_uri`.
     */
    readonly jwks?: JSONWebKeySet
    /**
     * The URL of the party's public keys.
     *
     * @default - The keys in `jwks` are used.
     * @example 'https://discovery.example.com/jwks'
     */
    readonly jwks_uri?: string
  }[]
  /**
   * The URL that Assent calls to resolve a `camara` client's `ipport:` or `operatortoken:` hint to a user.
   *
   * @default - Such a hint identifies no user.
   * @example 'https://network.example.com/hints'
   */
  readonly hintWebhookUrl?: string
  /**
   * API Gateway's throttling. It applies to each route, and all callers share it.
   *
   * @default - 100 requests a second, with bursts of 200.
   * @example { rate: 500, burst: 1000 }
   */
  readonly throttle?: {
    /**
     * The steady rate, in requests a second.
     *
     * @default 100
     * @example 500
     */
    readonly rate?: number
    /**
     * The largest burst, in requests.
     *
     * @default 200
     * @example 1000
     */
    readonly burst?: number
  }
  /**
   * The issuer's custom domain. Choose it before anyone enrols, because a passkey works at only one host.
   *
   * @default - The address that API Gateway generates.
   * @example { name: 'id.example.com', certificateArn: 'arn:aws:acm:us-east-1:111122223333:certificate/example' }
   */
  readonly domain?: DomainProps
  /**
   * Adds a second host for mutual TLS, at which every caller must present a certificate that you trust. It needs at
   * least one file in `authorities` or `selfSigned`.
   *
   * @default - Mutual TLS is off.
   * @example {
   *   domain: { name: 'mtls.example.com', certificateArn: 'arn:aws:acm:us-east-1:111122223333:certificate/example' },
   *   authorities: ['certificates/root.pem'],
   * }
   */
  readonly mutualTls?: {
    /**
     * The second host, which must differ from the issuer's. It is required on AWS.
     *
     * @default - None, which only the local stack accepts.
     * @example { name: 'mtls.example.com', certificateArn: 'arn:aws:acm:us-east-1:111122223333:certificate/example' }
     */
    readonly domain?: DomainProps
    /**
     * The paths of the certificate authorities that issue certificates to `tls_client_auth` clients, in PEM or DER.
     * Include every intermediate and the root.
     *
     * @default []
     * @example ['certificates/root.pem', 'certificates/intermediate.pem']
     */
    readonly authorities?: readonly string[]
    /**
     * The paths of clients' self-signed certificates, in PEM or DER.
     *
     * @default []
     * @example ['certificates/client.pem']
     */
    readonly selfSigned?: readonly string[]
  }
  /**
   * Who is told about CloudWatch alarms.
   *
   * @default - The alarms publish to `alarmTopic`, which has no subscribers.
   * @example { emails: ['operations@example.com'] }
   */
  readonly alarms?: {
    /**
     * The addresses to subscribe to the alarm topic. Each receives an email that asks it to confirm.
     *
     * @default []
     * @example ['operations@example.com']
     */
    readonly emails?: readonly string[]
    /**
     * Where your team reads the runbook. Each alarm links to its own entry there.
     *
     * @default 'docs/runbook.md'
     * @example 'https://wiki.example.com/assent/runbook'
     */
    readonly runbookUrl?: string
  }
  /**
   * How many days a signing key is used before the next one replaces it, from 30 to 3,650.
   *
   * @default 90
   * @example 30
   */
  readonly keyRotationDays?: number
  /**
   * Each function's memory in MB, from 128 to 10,240. Lambda allocates processor time in proportion, so more memory
   * speeds up cold starts and signatures.
   *
   * @default 512
   * @example 1024
   */
  readonly memory?: number
  /**
   * How many days logs are kept. It must be one of the periods that CloudWatch Logs offers.
   *
   * @default 30
   * @example 365
   */
  readonly logRetentionDays?: number
}
