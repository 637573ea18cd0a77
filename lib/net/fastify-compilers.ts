// By default Fastify loads its schema compilers and compiles every route at the start, which takes a quarter of a
// second. With these, a route's validator is compiled at its first request.
import { createRequire } from 'node:module';
import type AjvCompiler from '@fastify/ajv-compiler';
import type { FastifyServerOptions } from 'fastify';

type Build = ReturnType<typeof AjvCompiler>;
type Compile = ReturnType<Build>;
type Validate = ReturnType<Compile>;
type Compilers = NonNullable<FastifyServerOptions['schemaController']>['compilersFactory'];

const require = createRequire(import.meta.url);

function buildValidator(...settings: Parameters<Build>) {
  let compile: Compile | undefined;
  return (...route: Parameters<Compile>) => {
    let validate: Validate | undefined;
    return (data: unknown) => {
      compile ??= (require('@fastify/ajv-compiler') as typeof AjvCompiler)()(...settings);
      validate ??= compile(...route);
      return validate(data) || { error: validate.errors };
    };
  };
}

/** Response schemas only describe. Compiled, they would drop the members that they do not name. */
const buildSerializer = () => () => (answer: unknown) => JSON.stringify(answer);

export const LATE_COMPILERS = { buildValidator, buildSerializer } as unknown as Compilers;
