import { X509Certificate } from 'node:crypto'
import { hashOf } from './hashes.ts'

/** A token's `cnf` claim: the DPoP key (RFC 9449 §6.1) and the certificate (RFC 8705 §3.1) that it is bound to. */
export interface Confirmation {
  jkt?: string
  'x5t#S256'?: string
}

export function thumbprintOf(certificate: string): string {
  return hashOf(new X509Certificate(certificate).raw)
}
