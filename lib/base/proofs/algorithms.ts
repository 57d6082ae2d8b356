/** What another party may sign with by a key of its own. */
export const ASYMMETRIC_ALGORITHMS: string[] = [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
]

/** What Assent itself signs with. */
export const SIGNING_ALGORITHMS = ['RS256', 'PS256', 'ES256'] as const
