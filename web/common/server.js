// Talking to the server: requests with the page's token, and a live view that notices silence.

const SILENCE_MS = 1400;
const RETRY_MS = 500;
const REQUEST_MS = 8000;
const STOP_AGAIN_MS = 200;
const STOP_LATE_MS = 1200;

/** localStorage, or just this page's memory where the browser refuses it. */
export function kept(name, fallback) {
  let value = fallback;
  try {
    value = JSON.parse(localStorage.getItem(name)) ?? fallback;
  } catch {}
  return {
    get: () => value,
    set(next) {
      value = next;
      try {
        localStorage.setItem(name, JSON.stringify(next));
      } catch {}
    },
  };
}

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export class Server {
  #socket = null;
  #stop = null;

  /** The token comes after `#`, which a browser never sends, and is then taken out of the address bar. */
  constructor(page) {
    const store = kept(`trackside.${page}.token`, "");
    const given = /token=([\w-]+)/.exec(location.hash)?.[1];
    if (given) {
      store.set(given);
      history.replaceState(null, "", location.pathname + location.search);
    }
    this.token = store.get();
    addEventListener("hashchange", () => location.hash.includes("token=") && location.reload());
  }

  async fetch(method, path, body, limitMs = REQUEST_MS) {
    let response;
    const late = new AbortController();
    setTimeout(() => late.abort(), limitMs);
    try {
      response = await fetch(`/api${path}`, {
        method,
        headers: { Authorization: `Bearer ${this.token}`, ...(body && { "Content-Type": "application/json" }) },
        body: body && JSON.stringify(body),
        signal: late.signal,
      });
    } catch {
      throw new Refusal(0, "The server did not answer.");
    }
    if (response.ok) return response;
    const answer = await response.json().catch(() => ({}));
    throw new Refusal(response.status, answer.detail ?? `The server answered ${response.status}.`);
  }

  async ask(method, path, body, limitMs) {
    const response = await this.fetch(method, path, body, limitMs);
    return response.status === 204 ? null : response.json();
  }

  /**
   * Sends STOP as a request and over the live socket, again and again until the server confirms either.
   * A browser holds a request back behind six that hang, but not a socket's message.
   * `onProgress` gets "sent", then "late" while nothing confirms it, and "confirmed".
   */
  stop(path, onProgress) {
    this.#stop?.end();
    const id = Math.random().toString(36).slice(2);
    const send = () => this.#socket?.readyState === WebSocket.OPEN && this.#socket.send(`stop ${id}`);
    const request = () => this.ask("POST", path, undefined, STOP_LATE_MS).then(confirm, () => {});
    const timers = [setInterval(send, STOP_AGAIN_MS), setInterval(request, STOP_LATE_MS), setTimeout(onProgress, STOP_LATE_MS, "late")];
    const end = () => timers.forEach(clearTimeout);
    const confirm = () => {
      if (this.#stop?.id !== id) return;
      end();
      this.#stop = null;
      onProgress("confirmed");
    };
    this.#stop = { id, end, confirm };
    send();
    request();
    onProgress("sent");
  }

  /**
   * Calls `onView` with each view, and `onLink` with "up", "down" or "refused".
   * A WebSocket can die without closing, so silence counts as a dead link.
   * Each view is answered, with what `reply` gives.
   */
  watch({ live, probe, onView, onLink, reply = () => "" }) {
    let link;
    const tell = (next) => next !== link && onLink((link = next));
    const connect = () => {
      const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api${live}`, ["trackside", this.token]);
      this.#socket = socket;
      let timer = setTimeout(drop, 2 * SILENCE_MS);
      socket.onclose = drop;
      socket.onmessage = (message) => {
        socket.send(reply());
        clearTimeout(timer);
        timer = setTimeout(drop, SILENCE_MS);
        const view = JSON.parse(message.data);
        if (this.#stop && view.stop_confirmed === this.#stop.id) this.#stop.confirm();
        tell("up");
        onView(view);
      };
      function drop() {
        clearTimeout(timer);
        socket.onclose = socket.onmessage = null;
        socket.close();
        tell("down");
        setTimeout(knock, RETRY_MS);
      }
    };
    // A WebSocket does not say why it failed; a plain request does.
    const knock = async () => {
      try {
        await this.ask("GET", probe, undefined, 2 * SILENCE_MS);
        connect();
      } catch (error) {
        const refused = [401, 403, 429].includes(error.status);
        tell(refused ? "refused" : "down");
        // The request may only be waiting behind others, where a socket would get through.
        setTimeout(refused ? knock : connect, refused ? 20 * RETRY_MS : RETRY_MS);
      }
    };
    if (this.token) knock();
    else tell("refused");
  }
}
