import { PATHS, urlOf } from '../../base/http/paths.ts'
import type { TransactionHandle } from '../../base/sealing/handles.ts'
import { openLinkText, toLinkText } from '../../base/sealing/link-text.ts'
import type { Provider } from '../../data/context/provider.ts'
import type { Basis, Credential } from '../../data/store/basis.ts'
import type { NewTransaction } from '../../data/store/transaction-item.ts'
import type { Assurance } from '../users/assurance.ts'
import { SMS_CODE } from '../users/assurance.ts'
import { openTransactionHandle, sealTransactionHandle } from './handles.ts'

/** How a link reached the person, which determines what following it proves. */
export interface LinkSource {
  /** It is sealed into links, stored and logged, so it never changes. */
  id: string
  assurance: Assurance
  /** The link alone can only deny. To approve, the person signs the request with their passkey. */
  needsPasskey?: true
  /** The link goes to a Web Push device. */
  toDevice?: true
}

/** The account page lists pending requests. What its links prove depends on how the person signed in. */
export const ACCOUNT_LINKS = {
  byCode: { id: 'account_by_code', assurance: SMS_CODE },
  byPasskey: {
    id: 'account_by_passkey',
    assurance: { method: 'PASSKEY', acr: '2', amr: ['user'] },
    needsPasskey: true,
  },
} satisfies Record<string, LinkSource>

export interface Link extends TransactionHandle {
  source: LinkSource
}

/** A link that goes to a browser says what that browser's session or subscription rests on. */
export function linkTo(
  transaction: NewTransaction,
  source: LinkSource,
  { issuer, vault }: Provider,
  { credential, device }: Basis = {},
): string {
  const restsOn = [credential, device].join(' ').trimEnd()
  const sealed = sealTransactionHandle(['link', source.id], transaction, vault, restsOn)
  return urlOf(issuer, PATHS.link, { link: toLinkText(sealed) })
}

/** What following a link proves. A device that was added after an SMS sign-in proves no more than the SMS did. */
export function assuranceOf({ source: { assurance, toDevice }, restsOn = '' }: Link): Assurance {
  const [named, device] = restsOn.split(' ')
  const credential = (named as Credential | '') || assurance.credential
  const addedBySms = toDevice && (credential ?? 'phone_number') === 'phone_number'
  return { ...assurance, credential, device, amr: addedBySms ? [...assurance.amr, 'sms'] : assurance.amr }
}

export function openLink(text: string, { channels, vault }: Provider & { channels: LinkSource[] }): Link | undefined {
  return openLinkText(text, (sealed) => {
    for (const source of [...channels, ...Object.values(ACCOUNT_LINKS)]) {
      const handle = openTransactionHandle(['link', source.id], sealed, vault)
      if (handle) return { ...handle, source }
    }
    return undefined
  })
}
