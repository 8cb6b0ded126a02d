import { exceptionSchema, type ExceptionDocument } from './exception.ts';
import { mutationSchema, type MutationDocument } from './mutation.ts';
import {
  nativeBindingSchema,
  nativePolicySchema,
  type NativeBindingDocument,
  type NativePolicyDocument,
} from './native.ts';
import { policySchema, type PolicyDocument } from './policy.ts';
import { settingsSchema, type SettingsDocument } from './settings.ts';
import { testSchema, type TestDocument } from './test.ts';

export interface Documents {
  Settings: SettingsDocument;
  Policy: PolicyDocument;
  Exception: ExceptionDocument;
  Mutation: MutationDocument;
  Test: TestDocument;
  ValidatingAdmissionPolicy: NativePolicyDocument;
  ValidatingAdmissionPolicyBinding: NativeBindingDocument;
}

export const SCHEMAS = {
  Settings: settingsSchema,
  Policy: policySchema,
  Exception: exceptionSchema,
  Mutation: mutationSchema,
  Test: testSchema,
  ValidatingAdmissionPolicy: nativePolicySchema,
  ValidatingAdmissionPolicyBinding: nativeBindingSchema,
} satisfies Record<keyof Documents, object>;

export const AJV_OPTIONS = { allErrors: true, verbose: true, ownProperties: true };
