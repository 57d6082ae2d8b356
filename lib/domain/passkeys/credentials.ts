import * as z from 'zod/mini'
import { parseJsonObject } from '../../base/http/json.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { validate } from '../../base/http/validation.ts'

/** The form field in which a page's script submits the authenticator's response. */
export const CREDENTIAL_FIELD = 'credential'

function base64url(maxLength: number): z.ZodMiniString<string> {
  return z.string().check(z.maxLength(maxLength), z.regex(/^[\w-]+$/, 'must be base64url'))
}

// WebAuthn §6.5.1 allows an id of 1,023 bytes. The other limits keep stored evidence small.
const common = { id: base64url(1364), clientDataJSON: base64url(1024) }
const assertion = z.object({
  ...common,
  authenticatorData: base64url(1024),
  signature: base64url(1024),
  userHandle: z.optional(base64url(88)),
})
const attestation = z.object({
  ...common,
  attestationObject: base64url(16_384),
  transports: z._default(z.array(z.string().check(z.maxLength(20))).check(z.maxLength(8)), []),
})

export type Assertion = z.output<typeof assertion>
export type Attestation = z.output<typeof attestation>

function read<Schema extends z.ZodMiniType>(schema: Schema, form: RequestParameters): z.output<Schema> | undefined {
  const json = form.get(CREDENTIAL_FIELD)
  return json === undefined ? undefined : validate(schema, parseJsonObject(Buffer.from(json), CREDENTIAL_FIELD))
}

export function readAssertion(form: RequestParameters): Assertion | undefined {
  return read(assertion, form)
}

export function readAttestation(form: RequestParameters): Attestation | undefined {
  return read(attestation, form)
}

/** Returns the user id that the authenticator reports for the passkey. The signature does not cover this value. */
export function userIdIn({ userHandle = '' }: Assertion): string {
  return Buffer.from(userHandle, 'base64url').toString('hex')
}
