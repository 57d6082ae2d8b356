import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager'
import { AWS_CLIENT_OPTIONS } from '../runtime/aws.ts'
import { environment, type Variable } from '../runtime/settings.ts'
import { Vault } from './vault.ts'

type SecretVariable = Extract<Variable, `${string}_SECRET_ARN`>

export async function readSecret(variable: SecretVariable): Promise<string> {
  const client = new SecretsManagerClient(AWS_CLIENT_OPTIONS)
  const { SecretString } = await client.send(new GetSecretValueCommand({ SecretId: environment(variable) }))
  if (!SecretString) throw new Error(`the secret that ${variable} names holds no text`)
  return SecretString
}

export async function openVault(variable: SecretVariable): Promise<Vault> {
  return new Vault(await readSecret(variable))
}
