// An MCP server that accepts Assent's access tokens, and asks its user on their phone before it deletes anything.
// docs/mcp.md says how to run it. In your own project, import askQuestion from 'assent-rp'.
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js'
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js'
import type { CallToolResult } from '@modelcontextprotocol/sdk/types.js'
import { createRemoteJWKSet, type JWTPayload, jwtVerify } from 'jose'
import { z } from 'zod'
import { askQuestion } from '../lib/rp/index.ts'

const SCOPE = 'mcp:tools'
const METADATA_PATH = '/.well-known/oauth-protected-resource/mcp'

function setting(name: string): string {
  const value = process.env[name]
  if (!value) throw new Error(`Set ${name}, as docs/mcp.md describes.`)
  return value
}

const issuer = setting('ISSUER')
const credentials = { client_id: setting('CLIENT_ID'), client_secret: setting('CLIENT_SECRET') }
const keys = createRemoteJWKSet(new URL(`${issuer}/jwks`))
const notes = new Set(['groceries', 'taxes'])

/** The server asks questions with a token of its own. It never passes on the token that it was given. */
async function ownToken(): Promise<string> {
  const body = new URLSearchParams({ grant_type: 'client_credentials', ...credentials })
  const response = await fetch(`${issuer}/token`, { method: 'POST', body })
  if (!response.ok) throw new Error(`Assent refused this server's credentials: ${await response.text()}`)
  return ((await response.json()) as { access_token: string }).access_token
}

function reply(text: string, isError = false): CallToolResult {
  return { content: [{ type: 'text', text }], isError }
}

function toolsFor(sub: string): McpServer {
  const server = new McpServer({ name: 'notes', version: '1.0.0' })
  server.registerTool('list_notes', { description: 'Lists the notes' }, () => reply([...notes].join('\n')))
  server.registerTool(
    'delete_note',
    { description: 'Deletes a note, if the user agrees on their phone', inputSchema: { name: z.string() } },
    async ({ name }, { signal }) => {
      // The model chooses the name, so only one that exists is put in front of the user.
      if (!notes.has(name)) return reply('There is no such note.', true)
      const { statement } = await askQuestion({
        issuer,
        client_id: credentials.client_id,
        access_token: await ownToken(),
        user: { sub },
        question: `Delete the note "${name}"?`,
        // An MCP client waits 60 seconds for a tool by default.
        expires_in: 50,
        signal,
      })
      if (statement !== 'accepted') return reply('The user said no.', true)
      notes.delete(name)
      return reply(`Deleted ${name}.`)
    },
  )
  return server
}

/** Returns the claims of a token that Assent issued for this server on behalf of a person. */
async function verifyToken({ headers }: IncomingMessage, audience: string): Promise<JWTPayload | undefined> {
  const token = /^Bearer (\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? ''
  const checks = { issuer, audience, typ: 'at+jwt', requiredClaims: ['sub', 'auth_time'] }
  const verified = await jwtVerify(token, keys, checks).catch(() => undefined)
  // A token that is bound to a key needs a proof of that key, which this server does not check.
  return verified?.payload.cnf ? undefined : verified?.payload
}

async function handle(request: IncomingMessage, response: ServerResponse, origin: string): Promise<void> {
  const resource = `${origin}/mcp`
  const refuse = (status: number, error: string): void => {
    const challenge = `Bearer error="${error}", scope="${SCOPE}", resource_metadata="${origin}${METADATA_PATH}"`
    response.writeHead(status, { 'www-authenticate': challenge }).end()
  }
  if (request.url === METADATA_PATH) {
    // RFC 9728: this is how a client learns where to sign in.
    const metadata = { resource, authorization_servers: [issuer], scopes_supported: [SCOPE] }
    return void response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(metadata))
  }
  if (request.url !== '/mcp') return void response.writeHead(404).end()

  const claims = await verifyToken(request, resource)
  if (!claims) return refuse(401, 'invalid_token')
  if (!String(claims.scope).split(' ').includes(SCOPE)) return refuse(403, 'insufficient_scope')
  if (request.method !== 'POST') return void response.writeHead(405, { allow: 'POST' }).end()

  const server = toolsFor(String(claims.sub))
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined })
  response.on('close', () => server.close())
  await server.connect(transport)
  await transport.handleRequest(request, response)
}

const listener = createServer().listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
  const origin = `http://localhost:${(listener.address() as AddressInfo).port}`
  listener.on('request', (request, response) => handle(request, response, origin).catch(() => response.destroy()))
  console.log(`${origin}/mcp`)
})
