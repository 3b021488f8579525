// The token, and the requests that carry it.
const KEY = 'token'
const QUERY_KEY = 'question'

/** An error status from the server, as opposed to a network failure. */
export class ApiError extends Error {
  readonly status: number

  constructor(status: number, text: string) {
    super(text)
    this.status = status
  }
}

export const hasToken = (): boolean => sessionStorage.getItem(KEY) !== null

export function keepToken(token: string): void {
  sessionStorage.setItem(KEY, token)
  sessionStorage.removeItem(QUERY_KEY)
}

/** Saves the query string, because the user may sign in by opening the printed link, which has none, in this tab. */
export const saveQueryString = (): void => sessionStorage.setItem(QUERY_KEY, location.search)

export const forgetToken = (): void => sessionStorage.removeItem(KEY)

/** Moves a token from the address to the tab's own storage, out of sight of bookmarks and shared screens. */
export function takeTokenFromLink(): void {
  const token = /^#token=(.+)/.exec(location.hash)?.[1]
  if (!token) return
  const question = location.search || (sessionStorage.getItem(QUERY_KEY) ?? '')
  keepToken(token)
  history.replaceState(null, '', location.pathname + question)
}

export async function fetchApi(path: string, signal: AbortSignal): Promise<Response> {
  const response = await fetch(path, { signal, headers: { authorization: `Bearer ${sessionStorage.getItem(KEY)}` } })
  if (!response.ok) throw new ApiError(response.status, (await response.text()).trim())
  return response
}

export const sleep = (milliseconds: number): Promise<void> => new Promise((done) => setTimeout(done, milliseconds))
