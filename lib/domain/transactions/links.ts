import { PATHS, urlOf } from '../../base/http/paths.ts'
import type { Vault } from '../../base/sealing/vault.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { NewTransaction } from '../../data/store/transaction-item.ts'
import { type Assurance, SMS_CODE, SMS_LINK, WEB_PUSH_LINK, WEBHOOK_LINK } from '../users/assurance.ts'
import type { PromptChannel } from './channels.ts'
import { openTransactionHandle, sealTransactionHandle, type TransactionHandle } from './handles.ts'

export type LinkSource = PromptChannel | 'account_by_code' | 'account_by_passkey'

/** What following a link shows, by how it reached the person. */
export const LINK_ASSURANCE: Record<LinkSource, Assurance> = {
  sms: SMS_LINK,
  push: WEB_PUSH_LINK,
  webhook: WEBHOOK_LINK,
  account_by_code: SMS_CODE,
  // Good only for a no. A yes takes the passkey again, to sign the request.
  account_by_passkey: { method: 'PASSKEY', acr: '2', amr: ['user'] },
}

export interface Link extends TransactionHandle {
  source: LinkSource
}

export function linkTo(transaction: NewTransaction, source: LinkSource, { issuer, vault }: Provider): string {
  return urlOf(issuer, PATHS.link, { link: sealTransactionHandle(['link', source], transaction, vault) })
}

export function openLink(text: string, vault: Vault): Link | undefined {
  for (const source of Object.keys(LINK_ASSURANCE) as LinkSource[]) {
    const named = openTransactionHandle(['link', source], text, vault)
    if (named) return { ...named, source }
  }
  return undefined
}
