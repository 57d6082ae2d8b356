import { PATHS, urlOf } from '../../base/http/paths.ts'
import { expiringHandle } from '../../base/sealing/handles.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client } from '../../data/store/clients.ts'
import type { NewTransaction, TransactionRef } from '../../data/store/transaction-item.ts'
import { displayName } from '../clients/identity.ts'

/** What a phone would turn into a link: a scheme, a dot before something like a top-level domain, or an IP address. */
const LINK_LIKE = /:\/\/|[\p{L}\p{N}]\.\p{L}{2}|\d{1,3}(\.\d{1,3}){3}/u

/** SNS takes 1,600 bytes. One character outside the GSM alphabet more than halves what a message can hold. */
const MAX_SMS = { bytes: 1600, outsideGsm: 630 }
const SURELY_GSM = /^[\n\r\x20-\x5A_a-z]*$/

/** Builds the prompt SMS. Its only link is ours, and comes last so that no punctuation becomes part of the URL. */
export function promptSms(transaction: NewTransaction, link: string, provider: Provider): string {
  const { client_name, request } = transaction
  if (request.kind === 'authentication') return `${clientNameForSms(client_name)} asks for your approval: ${link}`
  if (!request.by_code) return `${clientNameForSms(client_name)} has a question for you: ${link}`
  return codeSms(client_name, request.question, verificationCodeOf(transaction, provider.vault), link)
}

/** Returns true if the whole question fits in an SMS and contains nothing that looks like a link. */
export function fitsInSms(question: string, client: Client, { issuer, vault }: Provider): boolean {
  const anyLink = urlOf(issuer, PATHS.link, {
    link: expiringHandle.seal(['link'], { user_id: '', id: '', expires_at: 0 }, vault),
  })
  const text = codeSms(displayName(client), question, '000000', anyLink)
  const fits = (SURELY_GSM.test(text) || text.length <= MAX_SMS.outsideGsm) && Buffer.byteLength(text) <= MAX_SMS.bytes
  return fits && !LINK_LIKE.test(question)
}

export function verificationCodeOf({ id }: TransactionRef, vault: Vault): string {
  return vault.sixDigits(['verification_code'], id)
}

function codeSms(client_name: string, question: string, code: string, link: string): string {
  return `${clientNameForSms(client_name)} asks:\n${question}\n\nTo say yes, give them the code ${code}\nTo say no, open ${link}`
}

function clientNameForSms(client_name: string): string {
  return LINK_LIKE.test(client_name) ? 'A service' : client_name
}
