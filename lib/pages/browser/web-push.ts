// Subscribes this browser to Web Push, if it supports that.

async function subscribe(form: HTMLFormElement): Promise<void> {
  await Notification.requestPermission()
  await navigator.serviceWorker.register(form.dataset.worker ?? '')
  const { pushManager } = await navigator.serviceWorker.ready
  const subscription = await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: form.dataset.vapid })
  const field = form.elements.namedItem('subscription') as HTMLInputElement
  field.value = JSON.stringify(subscription)
  form.submit()
}

const form = document.querySelector<HTMLFormElement>('form[data-vapid]')
if (form && 'PushManager' in window) {
  form.hidden = false
  document.getElementById('push-unavailable')?.setAttribute('hidden', '')
  form.addEventListener('submit', (event) => {
    event.preventDefault()
    subscribe(form).catch(() => document.getElementById('push-failed')?.removeAttribute('hidden'))
  })
}
