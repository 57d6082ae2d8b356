/** The algorithms that Assent accepts when another party signs with its own key. */
export const ASYMMETRIC_ALGORITHMS: string[] = [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
]

/** The algorithms that Assent itself signs with. */
export const SIGNING_ALGORITHMS = ['RS256', 'PS256', 'ES256'] as const
