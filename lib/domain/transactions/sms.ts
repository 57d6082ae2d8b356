import { PATHS, urlOf } from '../../base/http/paths.ts'
import { expiringHandle } from '../../base/sealing/handles.ts'
import { toLinkText } from '../../base/sealing/link-text.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Client, ClientName } from '../../data/store/clients.ts'
import type { NewTransaction, TransactionRef } from '../../data/store/transaction-item.ts'
import { nameOf } from '../clients/identity.ts'

/** What a phone would turn into a link: a scheme, a dot before something like a top-level domain, or an IP address. */
const LINK_LIKE = /:\/\/|[\p{L}\p{N}]\.\p{L}{2}|\d{1,3}(\.\d{1,3}){3}/u

/** A numeral of any script. Unicode classes the Chinese ones as letters. */
const NUMERAL = /[\p{N}零一二三四五六七八九]/gu
/** Enough for an amount such as 1,250.00, and too few for a phone number however it is spaced. */
const MAX_NUMERALS = 6
/** With every numeral written as 0: a short code, a number that goes on in letters, a scheme, or an address or handle. */
const CONTACT_LIKE = /0([\s\p{Pd}]*0){4}|000\p{Pd}\p{L}|\p{L}:\S|@\S/u

/** SNS takes 1,600 bytes. One character outside the GSM alphabet more than halves what a message can hold. */
const MAX_SMS = { bytes: 1600, outsideGsm: 630 }
const SURELY_GSM = /^[\n\r\x20-\x5A_a-z]*$/

/** Builds the prompt SMS. Its only link is ours, and comes last so that no punctuation becomes part of the URL. */
export function promptSms(transaction: NewTransaction, link: string, provider: Provider): string {
  const { request } = transaction
  if (request.kind === 'authentication') return `${clientNameForSms(transaction)} asks for your approval: ${link}`
  if (!request.by_code) return `${clientNameForSms(transaction)} has a question for you: ${link}`
  return codeSms(transaction, request.question, verificationCodeOf(transaction, provider.vault), link)
}

/** Returns true if the whole question fits in an SMS and contains nothing that looks like a link. */
export function fitsInSms(question: string, client: Client, { issuer, vault }: Provider): boolean {
  const anyLink = urlOf(issuer, PATHS.link, {
    link: toLinkText(expiringHandle.seal(['link'], { user_id: '', id: '', expires_at: 0 }, vault)),
  })
  const name = nameOf(client)
  if (name.client_name_unverified && mayHoldContact(question)) return false
  const text = codeSms(name, question, '000000', anyLink)
  const fits = (SURELY_GSM.test(text) || text.length <= MAX_SMS.outsideGsm) && Buffer.byteLength(text) <= MAX_SMS.bytes
  return fits && !LINK_LIKE.test(question)
}

export function verificationCodeOf({ id }: TransactionRef, vault: Vault): string {
  return vault.sixDigits(['verification_code'], id)
}

function codeSms(name: ClientName, question: string, code: string, link: string): string {
  return `${clientNameForSms(name)} asks:\n${question}\n\nTo say yes, give them the code ${code}\nTo say no, open ${link}`
}

/** A stricter test than `LINK_LIKE`, for the words of a client that the operator has not vouched for. */
function mayHoldContact(question: string): boolean {
  const plain = question
    .normalize('NFKC')
    .replace(/[\p{Default_Ignorable_Code_Point}\p{M}]/gu, '')
    .replaceAll('\u3002', '.')
    .replace(NUMERAL, '0')
  return LINK_LIKE.test(plain) || CONTACT_LIKE.test(plain) || plain.replace(/[^0]/g, '').length > MAX_NUMERALS
}

/** An unverified name is left out, because no filter can find every way of spelling a number or an address. */
function clientNameForSms({ client_name, client_name_unverified }: ClientName): string {
  if (client_name_unverified) return 'An unverified service'
  return LINK_LIKE.test(client_name) ? 'A service' : client_name
}
