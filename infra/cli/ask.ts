import { PATHS } from '../../lib/base/http/paths.ts'
import { ACR_VALUES, firstMet, strengthOfAcr } from '../../lib/domain/users/assurance.ts'
import { askWithFetch, type Question } from '../../lib/rp/ask.ts'
import { QuestionError } from '../../lib/rp/errors.ts'
import type { AdminApi } from '../admin/admin-api.ts'
import { type ProviderAddress, tokenSource } from '../admin/requests.ts'
import { type Command, durationFlag, EXIT, Failure, type Flags, type Result, stringFlag } from './command.ts'
import { printable, printNotice } from './print.ts'
import { adminApi } from './target.ts'

const SIGNALS = ['SIGINT', 'SIGTERM']
const LOOPBACK = ['localhost', '127.0.0.1', '[::1]']

interface Asker extends ProviderAddress {
  client_id: string
  access_token: () => Promise<string>
}

/** Creates a client that may only ask questions, and deletes it when `work` ends. */
export async function withTemporaryClient<Outcome>(
  api: AdminApi,
  client_name: string,
  work: (asker: Asker) => Promise<Outcome>,
): Promise<Outcome> {
  const metadata = { client_name, scope: 'question', grant_types: ['client_credentials'] }
  const { client_id, client_secret } = await api.call('POST', PATHS.clients, '', metadata)
  try {
    const access_token = tokenSource(api.provider, String(client_id), async () => String(client_secret))
    return await work({ ...api.provider, client_id: String(client_id), access_token })
  } finally {
    // An answer that has been given must not be lost to a failure to tidy up.
    await api
      .call('DELETE', PATHS.client, client_id)
      .catch(() => printNotice(`The client ${client_id} is left over; remove it.`))
  }
}

async function ask(asker: Asker, user: Question['user'], question: string, flags: Flags): Promise<Result> {
  const interrupted = new AbortController()
  const interrupt = (): void => interrupted.abort(new Failure('Stopped before an answer.'))
  for (const signal of SIGNALS) process.once(signal, interrupt)
  const acr = stringFlag(flags, 'acr')
  const onAsked: Question['onAsked'] = ({ number_to_match }) =>
    printNotice(`Waiting for the answer.${number_to_match ? ` The number to type is ${number_to_match}.` : ''}`)
  try {
    const statement = await askWithFetch({
      ...asker,
      user,
      question,
      acr,
      expires_in: durationFlag(flags, 'timeout'),
      onAsked,
      signal: interrupted.signal,
    })
    const accepted = statement.statement === 'accepted'
    // The provider may accept a weaker method than the requested level, but a script that passes --acr relies on it.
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

/** Checks the flags first, so that nobody is asked a question whose answer could never count. */
function checkFlags(flags: Flags): void {
  const acr = stringFlag(flags, 'acr')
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
    const issuer = stringFlag(flags, 'issuer')?.replace(/\/$/, '')
    if (issuer === undefined) {
      const api = await adminApi(target)
      const sub = String((await api.user(named)).sub)
      return withTemporaryClient(api, stringFlag(flags, 'as') ?? 'Command line', (asker) =>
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
    const provider = { issuer, fetch }
    return ask(
      { ...provider, client_id, access_token: tokenSource(provider, client_id, async () => secret) },
      user,
      question,
      flags,
    )
  },
}
