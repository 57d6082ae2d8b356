import { addLogContext } from '../../base/runtime/log.ts'
import type { TransactionHandle } from '../../base/sealing/handles.ts'
import { transactionHandle } from '../../base/sealing/handles.ts'
import type { SealContext, Vault } from '../../base/sealing/vault.ts'
import type { NewTransaction } from '../../data/store/transaction-item.ts'
import { mayNeedPasskey } from './required-strength.ts'

/**
 * Each party gets a different handle to one transaction, and the handle's context limits what that party can do. A
 * handle contains the item's key and expiry, so an invalid handle is rejected without a read, and an expired one is
 * recognised even after its item has been deleted.
 */
export function sealTransactionHandle(
  context: SealContext,
  transaction: NewTransaction,
  vault: Vault,
  restsOn?: string,
): string {
  const { user_id, id, expires_at, callback, request, number_matching } = transaction
  // Only a link can need a passkey: the operator's app asserts its own level.
  const needsChecks = number_matching || (context[0] === 'link' && mayNeedPasskey(request))
  const skipRead = request.kind === 'authentication' && !callback && !needsChecks
  return transactionHandle.seal(context, { user_id, id, expires_at, skipRead, restsOn }, vault)
}

export function openTransactionHandle(context: SealContext, text: string, vault: Vault): TransactionHandle | undefined {
  const handle = transactionHandle.open(context, text, vault)
  if (handle) addLogContext({ transaction: handle.id })
  return handle
}
