// Shows a Web Push message as a notification, and opens its link when the notification is tapped.

declare const self: ServiceWorkerGlobalScope

self.addEventListener('install', () => self.skipWaiting())

self.addEventListener('push', (event) => {
  const { title, link, ...options } = event.data?.json() ?? {}
  event.waitUntil(self.registration.showNotification(title, { ...options, data: link, requireInteraction: true }))
})

self.addEventListener('notificationclick', (event) => {
  event.notification.close()
  event.waitUntil(self.clients.openWindow(event.notification.data))
})
