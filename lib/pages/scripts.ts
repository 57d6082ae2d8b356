// The pages' only scripts. They are constants, allowed by their hashes, and take their data from attributes.

/** Runs WebAuthn for a button that has a `data-challenge`, then sends its form on with the result. */
export const PASSKEY_SCRIPT: string = `{
const bytes = (text) => Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (c) => c.charCodeAt(0))
const text = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
const BINARY = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle']
let running
let passing = false

function pass(button, credential = '') {
  button.form.elements.credential.value = credential
  passing = true
  button.form.requestSubmit(button)
  passing = false
}

async function run(button, mediation) {
  running?.abort()
  running = new AbortController()
  const ceremony = JSON.parse(button.form.dataset.ceremony, (name, value) => (name === 'id' ? bytes(value) : value))
  const [[verb, options]] = Object.entries(ceremony)
  const publicKey = { ...options, challenge: bytes(button.dataset.challenge) }
  const { id, response } = await navigator.credentials[verb]({ publicKey, mediation, signal: running.signal })
  const members = BINARY.filter((name) => response[name]?.byteLength).map((name) => [name, text(response[name])])
  pass(button, JSON.stringify({ id, transports: response.getTransports?.(), ...Object.fromEntries(members) }))
}

addEventListener('submit', (event) => {
  const button = event.submitter
  if (passing || !button?.dataset.challenge) return
  event.preventDefault()
  run(button).catch(({ name }) => {
    if (name === 'AbortError') return
    // A no must never depend on a passkey.
    if (button.value === 'deny') pass(button)
    else document.getElementById('passkey-failed').hidden = false
  })
})

const offered = window.PublicKeyCredential && document.querySelector('form[data-offered]')
if (offered) {
  offered.hidden = false
  if (!document.getElementById('alert')) {
    PublicKeyCredential.isConditionalMediationAvailable?.()
      .then((available) => available && run(offered.querySelector('button'), 'conditional'))
      .catch(() => {})
  }
}
}`

/** Subscribes this browser to Web Push, where it can be. */
export const WEB_PUSH_SCRIPT: string = `{
const form = document.querySelector('form[data-vapid]')
if (form && 'PushManager' in window) {
  form.hidden = false
  document.getElementById('push-unavailable').hidden = true
  form.addEventListener('submit', async (event) => {
    event.preventDefault()
    try {
      await Notification.requestPermission()
      await navigator.serviceWorker.register(form.dataset.worker)
      const { pushManager } = await navigator.serviceWorker.ready
      const subscription = await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: form.dataset.vapid })
      form.elements.subscription.value = JSON.stringify(subscription)
      form.submit()
    } catch {
      document.getElementById('push-failed').hidden = false
    }
  })
}
}`

export const SERVICE_WORKER: string = `
addEventListener('install', () => skipWaiting())

addEventListener('push', (event) => {
  const { title, link, ...options } = event.data.json()
  event.waitUntil(registration.showNotification(title, { ...options, data: link, requireInteraction: true }))
})

addEventListener('notificationclick', (event) => {
  event.notification.close()
  event.waitUntil(clients.openWindow(event.notification.data))
})
`
