import { createHash } from 'node:crypto'

export function sha256(data: string | Buffer): Buffer {
  return createHash('sha256').update(data).digest()
}

export function hashOf(data: string | Buffer): string {
  return sha256(data).toString('base64url')
}

/** Core §3.1.3.6: the left half of the hash. Every algorithm that Assent signs with uses SHA-256. */
export function tokenHash(token: string): string {
  return sha256(token).subarray(0, 16).toString('base64url')
}
