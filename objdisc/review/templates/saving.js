// Changes go to the server one at a time, each with the revision that this page shows.
let lastRequest = Promise.resolve();

function say(text, isError = false) {
  Object.assign(byId("message"), { textContent: text, hidden: !text, className: isError ? "error" : "" });
}

// Returns the server's answer, or nothing once the page has said why there is none.
function post(path, body) {
  lastRequest = lastRequest.then(async () => {
    try {
      const headers = { "Content-Type": "application/json" };
      const response = await fetch(path, { method: "POST", headers, body: JSON.stringify({ ...body, revision: state.revision }) });
      const answer = await response.json();
      state.revision = answer.revision ?? state.revision;
      if (response.ok) return answer;
      if (response.status === 409) return { stale: true, message: answer.error };
      say(answer.error, true);
    } catch {
      say("Nothing was saved, because objdisc review did not answer. Look at its terminal.", true);
    }
  });
  return lastRequest;
}

document.addEventListener("regions", async () => {
  if (!areNamed()) return;
  const answer = await post("regions", { file: regionsFile() });
  if (answer?.stale) return reload(answer);
  if (!answer) return;
  Object.assign(data, answer.data);
  byId("notes").replaceChildren();
  for (const note of answer.notes) add(byId("notes"), "p", { class: "note" }, note);
  drawTables();
  drawSpeeds(chosen);
  say("The regions are saved, and the tables follow them.");
});
