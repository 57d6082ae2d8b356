import { randomUUID } from 'node:crypto'
import type { LocalFunction } from './lambda.ts'
import { serve } from './servers.ts'

/** Creates a custom resource as CloudFormation does: invokes its function, and reads the answer that it PUTs. */
export async function createCustomResource(id: string, properties: object, lambda: LocalFunction): Promise<void> {
  let answer: { Status?: string; Reason?: string } = { Reason: 'it did not answer' }
  const responseServer = await serve(async (_request, body) => {
    answer = JSON.parse(String(body))
    return { status: 200 }
  })
  try {
    const request = { RequestType: 'Create', StackId: 'local', RequestId: randomUUID(), LogicalResourceId: id }
    await lambda.invoke({ ...request, ResourceProperties: properties, ResponseURL: responseServer.url })
  } finally {
    await Promise.all([responseServer.stop(), lambda.kill()])
  }
  if (answer.Status !== 'SUCCESS') throw new Error(`${lambda.name} failed: ${answer.Reason}`)
}
