import { PATHS } from '../../lib/base/http/paths.ts'
import { ACR_VALUES, firstMet, strengthOfAcr } from '../../lib/domain/users/assurance.ts'
import { askQuestion, type Question } from '../../lib/rp/ask.ts'
import { QuestionError } from '../../lib/rp/errors.ts'
import { type AdminApi, adminApi, tokensOf } from './admin-api.ts'
import { type Command, durationFlag, EXIT, Failure, type Flags, type Result, textFlag } from './command.ts'
import { printable, tell } from './print.ts'

const SIGNALS = ['SIGINT', 'SIGTERM']
const LOOPBACK = ['localhost', '127.0.0.1', '[::1]']

interface Asker {
  issuer: string
  client_id: string
  access_token: () => Promise<string>
}

/** Makes a client that may only ask questions, for the length of `work`. */
export async function withOwnClient<Outcome>(
  api: AdminApi,
  client_name: string,
  work: (asker: Asker) => Promise<Outcome>,
): Promise<Outcome> {
  const metadata = { client_name, scope: 'question', grant_types: ['client_credentials'] }
  const { client_id, client_secret } = await api.call('POST', PATHS.clients, '', metadata)
  try {
    const access_token = tokensOf(api.issuer, String(client_id), async () => String(client_secret))
    return await work({ issuer: api.issuer, client_id: String(client_id), access_token })
  } finally {
    // An answer that has been given must not be lost to a failure to tidy up.
    await api
      .call('DELETE', PATHS.client, client_id)
      .catch(() => tell(`The client ${client_id} is left over; remove it.`))
  }
}

async function ask(asker: Asker, user: Question['user'], question: string, flags: Flags): Promise<Result> {
  const interrupted = new AbortController()
  const interrupt = (): void => interrupted.abort(new Failure('Stopped before an answer.'))
  for (const signal of SIGNALS) process.once(signal, interrupt)
  const acr = textFlag(flags, 'acr')
  const onAsked: Question['onAsked'] = ({ number_to_match }) =>
    tell(`Waiting for the answer.${number_to_match ? ` The number to type is ${number_to_match}.` : ''}`)
  try {
    const statement = await askQuestion({
      ...asker,
      user,
      question,
      acr,
      expires_in: durationFlag(flags, 'timeout'),
      onAsked,
      signal: interrupted.signal,
    })
    const accepted = statement.statement === 'accepted'
    // To the provider a level is a wish. A script that names one relies on it.
    const yes = accepted && (!acr || firstMet([acr], strengthOfAcr(statement.used_acr)) !== undefined)
    const text = yes
      ? 'yes'
      : accepted
        ? `no: they said yes at level ${statement.used_acr}, which is below ${acr}`
        : 'no'
    return { data: { answer: yes ? 'yes' : 'no', ...statement }, text, status: yes ? EXIT.done : EXIT.refused }
  } catch (error) {
    interrupted.signal.throwIfAborted()
    if (!(error instanceof QuestionError)) throw error
    const status = ['server_error', 'temporarily_unavailable'].includes(error.code) ? EXIT.unreachable : EXIT.refused
    return {
      data: { answer: null, error: error.code, error_description: error.message },
      text: `no answer: ${printable(error.message)}`,
      status,
    }
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt)
  }
}

/** Before anyone is asked: no answer could meet a level that does not exist. */
function checkFlags(flags: Flags): void {
  const acr = textFlag(flags, 'acr')
  if (acr !== undefined && !ACR_VALUES.includes(acr))
    throw new Failure(`--acr must be one of ${ACR_VALUES.join(', ')}.`, EXIT.usage)
  if (durationFlag(flags, 'timeout') === 0) throw new Failure('--timeout must be a second or more.', EXIT.usage)
  const other = ['stack', 'region', 'data', 'as'].find((name) => name in flags)
  if (flags.issuer && other) throw new Failure(`Give --issuer or --${other}, not both.`, EXIT.usage)
}

export const ASK: Command = {
  summary: 'Asks a person, waits, and exits 0 only for a yes',
  operands: ['USER', 'QUESTION'],
  flags: {
    timeout: { value: 'TIME', help: "how long they have; default the stack's own, usually 5m" },
    acr: { value: 'LEVEL', help: 'the least level at which a yes counts; 3 takes a passkey' },
    as: { value: 'NAME', help: 'who they are told is asking; default Command line' },
    issuer: {
      value: 'URL',
      help: 'asks as the client in ASSENT_CLIENT_ID and ASSENT_CLIENT_SECRET, with no access to AWS',
    },
  },
  run: async ({ operands: [named = '', question = ''], flags, target }) => {
    checkFlags(flags)
    const issuer = textFlag(flags, 'issuer')?.replace(/\/$/, '')
    if (issuer === undefined) {
      const api = await adminApi(target)
      const sub = String((await api.user(named)).sub)
      return withOwnClient(api, textFlag(flags, 'as') ?? 'Command line', (asker) =>
        ask(asker, { sub }, question, flags),
      )
    }

    const { ASSENT_CLIENT_ID: client_id, ASSENT_CLIENT_SECRET: secret } = process.env
    if (!URL.canParse(issuer) || !client_id || !secret)
      throw new Failure('--issuer needs a URL, ASSENT_CLIENT_ID and ASSENT_CLIENT_SECRET.', EXIT.usage)
    const { protocol, hostname } = new URL(issuer)
    // The answer is verified with keys from this URL, so whoever could change them on the way could say yes.
    if (protocol !== 'https:' && !(protocol === 'http:' && LOOPBACK.includes(hostname)))
      throw new Failure('--issuer must be an https URL, unless it is on this machine.', EXIT.usage)
    if (named.includes('@')) throw new Failure('With --issuer, name the user by sub or by number.', EXIT.usage)
    const user = /^\s*\(?\+/.test(named) ? { msisdn: named } : { sub: named }
    return ask(
      { issuer, client_id, access_token: tokensOf(issuer, client_id, async () => secret) },
      user,
      question,
      flags,
    )
  },
}
