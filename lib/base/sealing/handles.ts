import { randomBytes } from 'node:crypto'
import type { SealContext, Vault } from './vault.ts'

const ID_BYTES = 16
const INTEGER_BYTES = 6
const HANDLE_BYTES = 2 * ID_BYTES + INTEGER_BYTES + 1

/** 128 random bits, in hex. Users, clients and operations are all named this way. */
export function newId(): string {
  return randomBytes(ID_BYTES).toString('hex')
}

export function isId(text: string): boolean {
  return /^[0-9a-f]{32}$/.test(text)
}

/** The key of one of a user's items. Every handle holds one. */
interface ItemRef {
  user_id: string
  id: string
}

/** An authorization code, a session cookie, an enrolment link or a single-use identifier. */
export interface ExpiringHandle extends ItemRef {
  expires_at: number
}

/** An `auth_req_id`, a question's id, or a link to a request. */
export interface TransactionHandle extends ExpiringHandle {
  /** An answer can be written without reading the transaction first, because there is nothing in it to check. */
  skipRead: boolean
  /** In a link that was given to a browser: what that browser's session or subscription rests on. */
  restsOn?: string
}

export interface RefreshHandle extends ItemRef {
  /** Which token of its family this is. */
  generation: number
}

export interface HandleFormat<Handle> {
  seal(context: SealContext, handle: Handle, vault: Vault): string
  /** Returns undefined unless `text` was sealed with this context. */
  open(context: SealContext, text: string, vault: Vault): Handle | undefined
}

/** Every kind of handle has the same bytes: two ids, a 48-bit integer, a flag and perhaps a suffix. The kind says what they mean. */
function handleFormat<Handle extends ItemRef>(
  encode: (handle: Handle) => [integer: number, flag?: boolean, suffix?: string],
  decode: (ref: ItemRef, integer: number, flag: boolean, suffix?: string) => Handle,
): HandleFormat<Handle> {
  return {
    seal(context, handle, vault) {
      const [integer, flag, suffix = ''] = encode(handle)
      const bytes = Buffer.alloc(HANDLE_BYTES)
      bytes.write(handle.user_id + handle.id, 'hex')
      bytes.writeUIntBE(integer, 2 * ID_BYTES, INTEGER_BYTES)
      bytes.writeUInt8(flag ? 1 : 0, HANDLE_BYTES - 1)
      return vault.seal(context, Buffer.concat([bytes, Buffer.from(suffix)]))
    },
    open(context, text, vault) {
      const bytes = vault.open(context, text)
      if (!bytes || bytes.length < HANDLE_BYTES) return undefined
      const ref = { user_id: bytes.toString('hex', 0, ID_BYTES), id: bytes.toString('hex', ID_BYTES, 2 * ID_BYTES) }
      const flag = bytes.readUInt8(HANDLE_BYTES - 1) === 1
      const suffix = bytes.toString('utf8', HANDLE_BYTES) || undefined
      return decode(ref, bytes.readUIntBE(2 * ID_BYTES, INTEGER_BYTES), flag, suffix)
    },
  }
}

export const expiringHandle: HandleFormat<ExpiringHandle> = handleFormat(
  ({ expires_at }) => [expires_at],
  (ref, expires_at) => ({ ...ref, expires_at }),
)

export const transactionHandle: HandleFormat<TransactionHandle> = handleFormat(
  ({ expires_at, skipRead, restsOn }) => [expires_at, skipRead, restsOn],
  (ref, expires_at, skipRead, restsOn) => ({ ...ref, expires_at, skipRead, restsOn }),
)

export const refreshHandle: HandleFormat<RefreshHandle> = handleFormat(
  ({ generation }) => [generation],
  (ref, generation) => ({ ...ref, generation }),
)
