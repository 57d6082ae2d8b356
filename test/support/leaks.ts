const ENDING = 10

/** One of `secrets` that occurs in `text`. It reads the text once, since the fault run has megabytes and many secrets. */
export function findAny(secrets, text) {
  const byEnding = new Map()
  for (const secret of secrets) {
    if (secret.length < ENDING && text.includes(secret)) return secret
    const ending = secret.slice(-ENDING)
    byEnding.set(ending, [...(byEnding.get(ending) ?? []), secret])
  }
  for (let end = ENDING; end <= text.length; end++) {
    const found = byEnding.get(text.slice(end - ENDING, end))?.find((secret) => text.endsWith(secret, end))
    if (found) return found
  }
}
