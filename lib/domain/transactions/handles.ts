import { addLogContext } from '../../base/runtime/log.ts'
import { openHandle, sealHandle } from '../../base/sealing/handles.ts'
import type { SealContext, Vault } from '../../base/sealing/vault.ts'
import type { NewTransaction, TransactionRef } from '../../data/store/transaction-item.ts'
import { mayNeedPasskey } from './required-strength.ts'

/** A transaction, as a handle names it. */
export interface TransactionHandle extends TransactionRef {
  /** A decision can be written without reading the transaction first: nobody needs calling and nothing checking. */
  plain: boolean
}

/**
 * Each party gets a different handle to one transaction, and can do with it only what its binding is for. Because a
 * handle holds the key and the expiry, junk costs no read, and an expired one is recognised after its item is gone.
 */
export function sealTransactionHandle(context: SealContext, transaction: NewTransaction, vault: Vault): string {
  const { user_id, id, expires_at, callback, request, number_matching } = transaction
  // The operator's app answers for its own level.
  const checked = number_matching || (context[0] === 'link' && mayNeedPasskey(request))
  const plain = request.kind === 'authentication' && !callback && !checked
  return sealHandle(context, { user_id, id, number: expires_at, flag: plain }, vault)
}

export function openTransactionHandle(context: SealContext, text: string, vault: Vault): TransactionHandle | undefined {
  const handle = openHandle(context, text, vault)
  if (handle) addLogContext({ transaction: handle.id })
  return handle && { user_id: handle.user_id, id: handle.id, expires_at: handle.number, plain: handle.flag }
}
