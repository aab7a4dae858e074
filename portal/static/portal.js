// Copying and trying. Everything else works without this file.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// A page that answers a form takes the address of a harmless one, so that
// reloading it doesn't make a second client.
for (const element of all("[data-address]")) history.replaceState(null, "", element.dataset.address);

// A page that the browser kept for its Back button may hold a secret, or another person.
addEventListener("pageshow", event => event.persisted && location.reload());

for (const button of all("[data-copy]")) {
  button.hidden = false;
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", async () => {
    const code = button.parentElement.querySelector("code");
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(code);
      button.textContent = "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  });
}

// The keys last as long as the tab, and only for the person who pasted them.
const keys = {
  item: "keygate-portal-keys",
  names: ["issuer", "client_id", "client_secret", "token"],
  read() {
    try {
      const kept = JSON.parse(sessionStorage.getItem(this.item));
      if (kept && kept.person === document.body.dataset.person) return kept;
      sessionStorage.removeItem(this.item);
    } catch {
      // The browser allows no storage, so they are pasted on each page.
    }
    return {};
  },
  write(form) {
    const kept = { person: document.body.dataset.person };
    for (const name of this.names) kept[name] = form.elements[name]?.value ?? "";
    try {
      if (kept.client_secret || kept.token) sessionStorage.setItem(this.item, JSON.stringify(kept));
      else sessionStorage.removeItem(this.item);
    } catch {
      // As above.
    }
  },
};
const kept = keys.read();

function offerKeys(form, box) {
  const state = box.querySelector("[data-keys-state]");
  for (const field of all("input:not([type=hidden]), select", box)) field.value = kept[field.name] || field.value;
  if (form.elements.token.value || form.elements.client_secret?.value) {
    box.open = false;
    state.textContent = "· kept in this tab";
  }
  box.querySelector("[data-forget]").addEventListener("click", () => {
    for (const field of all("input:not([type=hidden])", box)) field.value = "";
    state.textContent = "";
    keys.write(form);
  });
}

// show puts only text in the page, whatever the backend sent.
function show(box, { error, reply, cure, curl }) {
  const set = (name, text) => {
    const element = box.querySelector(`[data-${name}]`);
    element.textContent = text ?? "";
    element.hidden = !text;
    return element;
  };
  box.hidden = false;
  set("status", reply ? `${reply.status} ${reply.reason}` : "Not sent").className = "badge " + (reply?.status < 400 ? "good" : "bad");
  set("note", reply ? `in ${reply.millis} ms${reply.note ? ". " + reply.note : ""}` : error);
  set("cure", cure && `${cure.cause}. ${cure.remedy}`);
  set("body", reply?.body);
  box.querySelector("[data-headers-box]").hidden = set("headers", reply?.headers.join("\n")).hidden;
  box.scrollIntoView({ block: "nearest" });

  const command = document.querySelector("[data-curl] code");
  const start = command?.textContent.indexOf("curl -i ");
  if (curl && start >= 0) command.textContent = command.textContent.slice(0, start) + curl;
}

for (const form of all("[data-try]")) {
  const box = form.querySelector("[data-keys]");
  form.hidden = false;
  if (box) offerKeys(form, box);
  form.addEventListener("submit", async event => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    if (box || form.elements.client_secret) keys.write(form);
    let result;
    try {
      const response = await fetch(form.getAttribute("action"), { method: "POST", body: new URLSearchParams(new FormData(form)) });
      result = response.status === 429 ? { error: "You have sent too many calls. Wait a minute, and try again." } : await response.json();
    } catch {
      result = { error: "The portal gave no answer. Reload the page, and try again." };
    }
    form.ariaBusy = "false";
    if (box && (result.error || result.reply.status === 401)) box.open = true;
    show(form.parentElement.querySelector("[data-reply]"), result);
  });
}

// A second click on a slow form would make a second application.
for (const form of all("form[method=post]:not([data-try])")) {
  form.addEventListener("submit", event => {
    if (form.ariaBusy === "true") return event.preventDefault();
    form.ariaBusy = "true";
    setTimeout(() => (form.ariaBusy = "false"), 10000);
  });
}
