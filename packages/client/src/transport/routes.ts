import type { Call, Reader } from './http.ts';
import type { Routes } from './routes.generated.ts';

type Route = keyof Routes;
type KeysOf<Union> = Union extends unknown ? keyof Union : never;
type PathIn<Each, Method extends string> = Each extends `${Method} ${infer Path}` ? Path : never;

export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
/** A template literal with `segment(value)` for each parameter. After a change to a route, run `make routes`. */
export type PathOf<M extends Method> = PathIn<Route, M>;
export type RouteAt<M extends Method, Path extends string> = Routes[`${M} ${Path}` & Route];

export type BodyOf<R extends Route> = Routes[R]['body'];
export type ReplyOf<R extends Route> = Routes[R]['reply'];

/** The server ignores a field that it does not know, so a renamed optional one would otherwise still compile. */
export type Exactly<Given, Taken> = Given &
  NoInfer<(Taken | undefined) & Record<Exclude<KeysOf<Given>, KeysOf<Taken>>, never>>;

export type CallTo<To extends Routes[Route], Body, Query> = Omit<Call, 'body' | 'query'> & {
  body?: Exactly<Body, To['body']>;
  query?: Exactly<Query, To['query']>;
};

/** `Send`, held to the server's own routes and schemas. */
export type ManaSend = <M extends Method, Path extends PathOf<M>, Body, Query, T = RouteAt<M, Path>['reply']>(
  method: M,
  path: Path,
  call?: CallTo<RouteAt<M, Path>, Body, Query>,
  read?: Reader<T>,
) => Promise<NoInfer<T>>;
