// The tablet's own words. A language that is missing here falls back to English.

const WORDS = {
  en: {
    wait: "Please wait",
    waitMore: "The test leader will tell you when to drive.",
    done: "Thank you",
    doneMore: "That was the last drive.",
    thanks: "Thank you",
    confirm: "Confirm",
    stop: "STOP",
    stopMore: "Stop the car safely and wait for the test leader.",
    requestStop: "Stop the test",
    stopFailed: "The stop was not sent. Stop the car and use the radio.",
    offline: "No connection. This screen may be out of date.",
    unsent: "Your answer is saved, and will be sent when the connection is back.",
    sound: "Touch the screen once to turn the sound on.",
    unpaired: "Not paired",
    unpairedMore: "Scan the code under “Pair tablet” on the console.",
    connecting: "Connecting…",
  },
  sv: {
    wait: "Vänta",
    waitMore: "Försöksledaren säger till när du ska köra.",
    done: "Tack",
    doneMore: "Det var den sista körningen.",
    thanks: "Tack",
    confirm: "Bekräfta",
    stop: "STOPP",
    stopMore: "Stanna bilen säkert och vänta på försöksledaren.",
    requestStop: "Stoppa försöket",
    stopFailed: "Stoppet kom inte fram. Stanna bilen och använd radion.",
    offline: "Ingen anslutning. Skärmen kan vara inaktuell.",
    unsent: "Ditt svar är sparat och skickas när anslutningen är tillbaka.",
    sound: "Rör skärmen en gång för att slå på ljudet.",
    unpaired: "Inte parkopplad",
    unpairedMore: "Skanna koden under ”Pair tablet” på konsolen.",
    connecting: "Ansluter…",
  },
};

export const wordsIn = (language) => WORDS[language.split("-")[0]] ?? WORDS.en;
