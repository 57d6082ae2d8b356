import { randomBytes } from 'node:crypto'
import type { SealContext, Vault } from './vault.ts'

const ID_BYTES = 16
const NUMBER_BYTES = 6
const HANDLE_BYTES = 2 * ID_BYTES + NUMBER_BYTES + 1

/** 128 random bits, in hex. Users, clients and operations are all named this way. */
export function newId(): string {
  return randomBytes(ID_BYTES).toString('hex')
}

export function isId(text: string): boolean {
  return /^[0-9a-f]{32}$/.test(text)
}

/** What a handle holds: the key of one of a user's items, a number (an expiry or a generation) and one flag. */
export interface Handle {
  user_id: string
  id: string
  number: number
  flag?: boolean
}

export function sealHandle(context: SealContext, { user_id, id, number, flag }: Handle, vault: Vault): string {
  const bytes = Buffer.alloc(HANDLE_BYTES)
  bytes.write(user_id + id, 'hex')
  bytes.writeUIntBE(number, 2 * ID_BYTES, NUMBER_BYTES)
  bytes.writeUInt8(flag ? 1 : 0, HANDLE_BYTES - 1)
  return vault.seal(context, bytes)
}

export function openHandle(context: SealContext, text: string, vault: Vault): Required<Handle> | undefined {
  const bytes = vault.open(context, text)
  if (bytes?.length !== HANDLE_BYTES) return undefined
  return {
    user_id: bytes.toString('hex', 0, ID_BYTES),
    id: bytes.toString('hex', ID_BYTES, 2 * ID_BYTES),
    number: bytes.readUIntBE(2 * ID_BYTES, NUMBER_BYTES),
    flag: bytes.readUInt8(HANDLE_BYTES - 1) === 1,
  }
}
