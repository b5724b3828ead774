export { freePort, isFree, tryToListen } from './free-port.ts';
export { findPrograms } from './run-program.ts';
export { type EmbeddedOptions, type EmbeddedPostgres, startEmbeddedPostgres } from './server.ts';
