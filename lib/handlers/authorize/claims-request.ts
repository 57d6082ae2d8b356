import { isDeepStrictEqual } from 'node:util'
import * as z from 'zod/mini'
import { OAuthError } from '../../base/http/errors.ts'
import { isJsonObject, parseJsonObject } from '../../base/http/json.ts'
import type { RequestParameters } from '../../base/http/parameters.ts'
import { validate } from '../../base/http/validation.ts'
import type { Client } from '../../data/store/clients.ts'
import type { NamedClaims } from '../../data/store/grants.ts'
import type { User } from '../../data/store/users.ts'
import { profileOf } from '../../domain/clients/profiles.ts'
import { hasScope } from '../../domain/clients/scopes.ts'
import { allClaims, DRAFT_CLAIMS, draftClaimsOf, scopeOfClaim } from '../../domain/users/claims.ts'

/** Core §5.5.1 */
const claimRequest = z.nullable(
  z.object({
    essential: z.optional(z.boolean()),
    value: z.optional(z.unknown()),
    values: z.optional(z.array(z.unknown())),
  }),
)
const claimRequests = z.nullish(z.record(z.string(), claimRequest))
const schema = z.object({ claims: z.object({ id_token: claimRequests, userinfo: claimRequests }) })

/** The values that decide whether a request succeeds. They travel in every form, so they are kept short. */
const stringList = z.array(z.string().check(z.maxLength(255)))
const requiredValues = z.object({ sub: stringList.check(z.maxLength(1)), acr: stringList.check(z.maxLength(20)) })

const MAX_WANTED_BYTES = 2048

/** The claims requested for the ID token and for UserInfo, each with the values that it must have, if any. */
export type WantedClaims = Record<keyof NamedClaims, Record<string, unknown[]>>

export interface ClaimsRequest {
  wanted: WantedClaims
  /** The only subject for whom a token may be issued. */
  subject?: string
  acr?: { values: string[]; essential: boolean }
}

/** Core §5.5. A claim that is unknown, or beyond the client's scopes, is left out and is no error. */
export function readClaimsRequest(parameters: RequestParameters, client: Client): ClaimsRequest {
  const { id_token, userinfo } = validate(schema, { claims: sentClaims(parameters, client) }).claims
  const allowed = (asked: z.output<typeof claimRequests>): Record<string, unknown[]> =>
    Object.fromEntries(
      Object.entries(asked ?? {})
        .filter(([claim]) => profileOf(client).draftClaims || !DRAFT_CLAIMS.has(claim))
        .filter(([claim]) => hasScope(client, scopeOfClaim(claim) ?? ''))
        .map(([claim, one]) => [claim, valuesOf([one])]),
    )
  const wanted = { id_token: allowed(id_token), userinfo: allowed(userinfo) }
  if (JSON.stringify(wanted).length > MAX_WANTED_BYTES)
    throw new OAuthError('invalid_request', 'claims asks for values of more than 2 KB in all')

  // Core §5.5.1: a subject that does not match must fail the request, wherever and however it was asked for.
  const subjects = profileOf(client).subjectClaims.flatMap((name) => [id_token?.[name], userinfo?.[name]])
  const { sub, acr } = validate(requiredValues, { sub: valuesOf(subjects), acr: valuesOf([id_token?.acr]) })
  return {
    wanted,
    subject: sub[0],
    acr: acr.length > 0 ? { values: acr, essential: id_token?.acr?.essential ?? false } : undefined,
  }
}

/** Core §5.5.1: a claim that is asked for with a value is left out unless the user's is that value. */
export function claimsToGrant(wanted: WantedClaims, user: User): NamedClaims {
  const held = { ...allClaims(user), ...draftClaimsOf(user) }
  const matching = (asked: Record<string, unknown[]>): string[] =>
    Object.entries(asked)
      .filter(([claim, values]) => values.length === 0 || values.some((value) => isDeepStrictEqual(value, held[claim])))
      .map(([claim]) => claim)
  return { id_token: matching(wanted.id_token), userinfo: matching(wanted.userinfo) }
}

function valuesOf(asked: (z.output<typeof claimRequest> | undefined)[]): unknown[] {
  return [...new Set(asked.flatMap((one) => one?.values ?? [one?.value]))].filter((value) => value !== undefined)
}

/** A member of the `id_token` or `userinfo` object that a 2012 request object holds. */
export function draftMember(parameters: RequestParameters, client: Client, object: string, name: string): unknown {
  const value = parameters.raw(object)
  return profileOf(client).draftRequestObjects && isJsonObject(value) ? value[name] : undefined
}

function sentClaims(parameters: RequestParameters, client: Client): unknown {
  const claims = parameters.raw('claims')
  if (typeof claims === 'string') return parseJsonObject(Buffer.from(claims), 'claims')
  const member = (object: string): unknown => draftMember(parameters, client, object, 'claims')
  return claims ?? { id_token: member('id_token'), userinfo: member('userinfo') }
}
