// Runs WebAuthn for a button that has a `data-challenge`, then submits the button's form with the result.

const BINARY_MEMBERS = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle']

let running: AbortController | undefined
let isResubmitting = false

function fromBase64url(text: string): Uint8Array {
  return Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (character) => character.charCodeAt(0))
}

function toBase64url(buffer: ArrayBuffer): string {
  const base64 = btoa(String.fromCharCode(...new Uint8Array(buffer)))
  return base64.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
}

function submit(button: HTMLButtonElement, credential = ''): void {
  const field = button.form?.elements.namedItem('credential') as HTMLInputElement
  field.value = credential
  isResubmitting = true
  button.form?.requestSubmit(button)
  isResubmitting = false
}

function serialize({ id, response }: PublicKeyCredential): string {
  const members = BINARY_MEMBERS.flatMap((name) => {
    const value: ArrayBuffer | undefined = Reflect.get(response, name)
    return value?.byteLength ? [[name, toBase64url(value)]] : []
  })
  const transports = (response as Partial<AuthenticatorAttestationResponse>).getTransports?.()
  return JSON.stringify({ id, transports, ...Object.fromEntries(members) })
}

async function runCeremony(button: HTMLButtonElement, mediation?: CredentialMediationRequirement): Promise<void> {
  running?.abort()
  running = new AbortController()
  const ceremony = JSON.parse(button.form?.dataset.ceremony ?? '', (name, value) =>
    name === 'id' ? fromBase64url(value) : value,
  )
  const method = 'create' in ceremony ? 'create' : 'get'
  const publicKey = { ...ceremony[method], challenge: fromBase64url(button.dataset.challenge ?? '') }
  const options = { publicKey, mediation, signal: running.signal }
  submit(button, serialize((await navigator.credentials[method](options)) as PublicKeyCredential))
}

document.addEventListener('submit', (event) => {
  const button = event.submitter as HTMLButtonElement | null
  if (isResubmitting || !button?.dataset.challenge) return
  event.preventDefault()
  runCeremony(button).catch(({ name }: Error) => {
    if (name === 'AbortError') return
    // Denying a request never needs a passkey.
    if (button.value === 'deny') submit(button)
    else document.getElementById('passkey-failed')?.removeAttribute('hidden')
  })
})

// Where a passkey is optional, its form stays hidden until the browser is known to support passkeys.
const offered = document.querySelector<HTMLButtonElement>('form[data-offered] button')
if (offered && window.PublicKeyCredential) {
  offered.form?.removeAttribute('hidden')
  // After a failed attempt, autofill could pick the same passkey again and loop.
  if (!document.getElementById('alert')) {
    PublicKeyCredential.isConditionalMediationAvailable?.()
      .then((available) => (available ? runCeremony(offered, 'conditional') : undefined))
      .catch(() => undefined)
  }
}
