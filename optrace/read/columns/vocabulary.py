"""The words with which people name columns and outcomes, in the languages of Europe and some more.

Each pattern is searched in a name that is in lower case, without accents, and with one space
between its words. A stem with no \\b may be part of a compound, as in "Behandlungsbeginn". Groups
must not be nested.
"""

NAME_WORDS = {
    "arrival": r"\barriv|\barr\b|\bsubmi|queued|\benq|\bcreat|\breceiv|\bopened|\bent(?:ry|er)"
    r"|\b(?:check|checked|sign|signed|time|date|clock|walk|walked|came|gate) ?in\b|\bin (?:time"
    r"|date)|\boffered|\brequested|\bjoin|\braised|\breported|\bplaced|\bordered|\bpending|\bready"
    r"|ankunft|angekommen|eingang|eingetroffen|\beingereicht|\berstell|\beroffn|\bangelegt"
    r"|eintritt|\bkommt|\bcree|\brecu\b|\breception|\bouvert|\bentree|\bsoumis|\bllegad|\bentrad"
    r"|\bingres|\bcread|\brecib|\bapertur|\bchegad|\bcria[cd]|\brecebi|\babert|\bricev|aankomst"
    r"|binnenkomst|\baangema|\bontvang|\bgeopend|\bingediend|\bprzyby|\bprzyjs|\bprzyjazd|\bwejsc"
    r"|\bzglos|\butworz|ankom|\bskapad|\bopp?rett?et|\binkom|\bsaapu|\btuloaika|\bluotu|\bprichod"
    r"|\berkez|\bsosir|\bgelis|\bvaris\b|\bgiris|datang|\btiba\b|\bmasuk|прибыт|приход|поступ"
    r"|создан|到着|到达|受付|도착|^in$|^kommen$"
    r"|\bopen (?:time|date)|\binitiat|来院|着信|来电|创建|인입|접수",
    # Often the arrival, but a column of the kind above comes first.
    "registration": r"\bregist|\badmi[st]|\bintake|\bschedul(?:ed)? dttm|\btrigger|anmeld|aufnahme"
    r"|\baccueil|\baanmeld|\brejestr|\baccettaz|\bilmoittau|\bdaftar|\bemi[st]|挂号",
    "start": r"start|\bbeg[iau]n|beginn|begin\b|\bdispatch|\bdequeu|\banswer|\bpick(?:ed)? ?up"
    r"|\bseen\b|\bconnected|\baccepted|\bassigned|\blaunch|\bfirst (?:resp|repl)|\bfrom$|anfang"
    r"|\bangenommen|\bannahme|\bvon$|\bdebut|\bdemarr|\bprise en charge|\bdecroch|\brepondu"
    r"|\binici|\bcomienz|\bcomec|\batendid|\bcontestad|\bdesde$|\biniz|\bavvi|\bpresa in carico"
    r"|\baanvang|\bbeantwoord|\bopgenomen|\brozpocz|\bpoczat|\bodebra|borja|\bpabegynd|\bbesvar"
    r"|\balku|\balko|\baloit|\bzacat|\bkezd|\bincep|\bbasla|\bmulai|начал|開始|开始|시작|\berstreakt"
    r"|\berstantwort|\bpremiere rep|\bprime(?:ra|ira) resp|\bprima risp|\beerste reac|\bpierwsz"
    r"|接通|就诊时间|応答時刻|연결",
    "call": r"\bcalled|\broomed|aufruf|aufgerufen|\bappele|\bllamado|\bchamado as|\boproep"
    r"|\bwezwan",
    "completion": r"\bend(?:ed|s|ing|time|date)?\b|\bfinish|\bcomplet|\bdone\b|\bdepart(?!ment|am"
    r"|em)|\bexit|\bclos(?:e|ed|ing|ure)\b|\bresol|\bsolved|\bstop|\bleav|\bleft\b|\bdischarg"
    r"|\bhang ?up|\b(?:check|checked|sign|signed|time|date|clock|gate) out\b|\b(?:check|sign)out"
    r"|\bout (?:time|date)|\bdisconnect|\bdeliver|\bfulfil|\bmerged|\bto$|\buntil$|ende(?:zeit)?\b"
    r"|\bendzeit|\bbeendet|abgang|ausgang|austritt|\babfahrt|\bfertig|\berledig|schlossen"
    r"|abschluss|\bentlass|\bverlass|\bgeht\b|\baufgelegt|\bgelost|\bbis$|\bfin\b|\bfinal(?:iz|$)"
    r"|\bsorti|\btermin(?:e|o|ad|at)|\bclotur|\bferme|\braccroch|\bsalid|\bcierre|\bcerrad|\begres"
    r"|\bresuel|\balta$|\bhasta$|\bfim\b|\bsaida|\bconclu|\bencerr|\bfecha(?:do|mento)|\bfine\b"
    r"|\buscit|\bchius|\bpartenz|\bdimiss|\beind|einde?\b|vertrek|\bklaar|\bgereed|gesloten"
    r"|\bafgerond|\bafgehandeld|\bontslag|koniec|\bzakoncz|\bwyjsc|\bzamkn|\bodjazd|\bslut"
    r"|slutt?(?:tid)?\b|avslut|afslut|\ba[vf]gang|\bklar\b|\bferdig|\bfaerdig|\bstangd|\blukket"
    r"|\blopp|\blopet|\bpaatt|\blahto|\bvalmi|\bkonec|\bodchod|\btavoz|\bvege\b|\bplecar|\bsfarsit"
    r"|\bbitis|\bcikis|\bselesai|\bkeluar|оконч|конец|заверш|уход|закрыт|終了|结束|完了|离开|종료|^out$"
    r"|^gehen$|\blosungs|\boplos|\brisol|\brozwiaz|\bsucceeded",
    "wait": r"\bwait|\bqueu|\bq ?time|\bdelay|\bring|\basa\b|\bwarte|\battente|\besper|\bcola\b"
    r"|\bfila\b|\battes|\bcoda\b|\bwacht|oczekiw|\bczeka|\bkolej|\bvente|\bvante|\bko ?tid"
    r"|\bodotus|\bjono|\bcekan|\bvarakoz|\basteptar|\bbekleme|tunggu|\bantri|ожидан|待ち|等待|대기|\bq\b"
    r"|\bverzoger|\bvertraging|\bdemora\b",
    "service": r"\bserv(?:ic|ed|ing|iz)|\bsvc|\brun ?(?:time|dur)|\brunning|\bprocess|\bhandl"
    r"|\btalk|\bexec|\bconsul|\btreat|\bexam|\bwork(?:ing)? time|\bwall ?(?:time|clock)"
    r"|\breal ?time|\bbillsec|\bbuild (?:time|dur)|\bburst|\bbearbeit|\bbedien|\bbehand|\bgesprach"
    r"|\bberatung|\blaufzeit|\btraitement|\bconversa|\bcommunication|\batenci|\batendiment"
    r"|\bejecuc|\besecuz|\blavoraz|\bgesprek|\bverwerk|\bafhandel|\bobslug|\brozmow|\bsamtal"
    r"|\bbetj|\bpalvelu|\bkasittely|\bhizmet|layan|обслуж|服务|処理|\bser\b|\bdoctor|\bprovider"
    r"|\bphysician|\bmd\b|\barzt|\bmedecin|\bmedico|разговор|通話時間|通话时长|診察時間|통화 ?시간",
    "response": r"\brespons|\blatenc|\bsojourn|\bturn ?around|\btat\b|\blos\b|\bstay|\bin system"
    r"|\b(?:lead|cycle|flow|dwell|throughput|total|overall) (?:time|dur)|\be2e|\bend to end"
    r"|\bverweil|\baufenthalt|\bdurchlauf|\bantwortzeit|\bgesamt(?:zeit|dauer)|\bsejour|\breponse"
    r"|\b(?:temps|duree|tiempo|duracion|tempo|duracao|durata) total|\bestancia|\bpermanen"
    r"|\brespuesta|\bresposta|\brisposta|\bdoorloop|\bverblijf|\btotale (?:tijd|duur)|\bpobyt"
    r"|\bsvarstid|\bvistelse|\bopp?hold|\btotal ?tid|\blapimeno",
    "duration": r"\bdur(?:$| |at|ee|ac|as)|\belapsed|\btook\b|\btaken\b|\bspent\b|\btime to\b"
    r"|dauer|duur\b|\btrwan|\bvarighet|\bvarighed|\bvaraktig|\bkesto|\blama\b|\bsure(?:si)?\b"
    r"|длительн|\bspeed of",
    "time": r"time|\bts\b|\bdttm|stamp|\bat$|zeit|\bheure|\bhora|\btemps|\btiempo|\btempo|\bora\b"
    r"|\borario|tijd|\bczas|\bgodzin|tid(?:punkt|spunkt)?\b|\bklock|\bklokk|aika\b|\bcas\b|\bsaat"
    r"|\bjam\b|\bwaktu|\bpukul|время|時刻|时间|時間",
    # Alone, these are lengths of time, which "queue length" and "processors" are not.
    "lasting": r"^(?:attente|espera|attesa|permanen\w*|estancia|sejour|los|tat|servicio|servizio"
    r"|bedienung|behandlung|consult\w*on|atencion|atendimento|billsec|burst|stay|asa)$",
    "date": r"\bdat[eao]\b|date$|datum|\bday\b|\bweekday|\btag\b|wochentag|\bjour\b|\bfecha\b"
    r"|\bdia\b|\bgiorno|\bdag\b|\bdzien|\bpvm|\bpaiva|\btarih|\btanggal|\btgl|\bhari\b|дата|日付|日期",
    "visit": r"^(?=.*(?:start|beg[iau]n|debut|inici|iniz))"  # the start of a whole call or visit
    r".*\b(?:call|visit|contact|session|chat|interaction|anruf|appel|llamada|chamada|chiamata)",
    "outcome": r"status|\bstate\b|outcome|result|disposition|conclusion|\bergebnis|\bstatut"
    r"|\betat\b|\bestado|\bsituacao|\besito|\bstato\b|\bwynik|\bstan\b|\butfall|\btila\b",
    # The time at which, or the fact that, a job left without being served to the end.
    "left": r"\babandon|\baban?d\b|\bcancel|\breneg|\bgave up|\blwbs|\bfail|\babort|\bdropped"
    r"|\bmissed|\bpatience|\babbruch|\babgebroch|\bstorn|\bverpasst|\bannul|\banul|\bdesist"
    r"|\babbandon|\bgeannul|\bafgebroken|\bopgehangen|\bporzuc|\brezygn|\bavbr|\bafbr|\bkeskey",
    # Times that a table may have besides those of the job.
    "aside": r"birth|\bdob\b|\bborn\b|\bage\b|\bdue\b|\bdeadline|\bexpir|\bupdat|\bmodif|\bchanged"
    r"|\bexport|\bsync|\bload(?:ed)? (?:at|date|time)|\bingest|\bappointment|\bappt|\bbook|\bplan"
    r"|\bexpect|\bestimat|\beta\b|\btarget|\bsla\b|\blimit|\btimeout|\bpromis|\bbetween"
    r"|\binter ?arr|\bidle|\bshift|\bbreak|\blunch|\bprevious|\bnext\b|\bheartbeat|\brandom"
    r"|\bcumul|\bwrap|\bacw|\bhold\b|\bcpu|\bgeburt|\bgeb\b|\btermin\b|\bfallig|\bgeplant"
    r"|\bgeandert|\baktualis|\bpause|\bzwischen|naissance|\bne le\b|\brdv|\brendez|\bprevu"
    r"|\becheance|\bentre\b|nacimiento|\bcita\b|\bprevist|\bactualiz|nascimento|\bagend|\batualiz"
    r"|nascita|appuntament|\bscaden|geboorte|\bafspraak|\bgepland|\bgewijzigd|urodzen|\bfodel"
    r"|\bfodsel|\bsyntym|\bdogum|\blahir|\bantar\b|рожден"
    r"|\bafter (?:call|contact)|\bnachbearb|\b(?:business|office) (?:hours|dur|time|min|elapsed)",
    "count": r"\b(?:rating|priority|amount|price|cost|count|num|number|no|nr|n|id|code|bytes|size"
    r"|tokens|rate|pct|percent|ratio|flag|anzahl|nombre|numero|aantal|liczba|antal|type|by|name"
    r"|reason|position|level|score)\b",
    "statistic": r"\b(?:mean|avg|average|median|std|stdev|stddev|max|maximum|minimum|p ?\d\d+"
    r"|percentile|throughput$|rps|aht|mittel\w*|durchschn\w*|moyen\w*|promedio|medi[ao]"
    r"|gemiddeld\w*|sredni\w*)\b|^min \w",
}

# The rest are matched by RE2 against cells as they are, so a dot stands for an accented letter.
GAVE_UP = (
    r"(?i)aband|^aban?d?$|abbandon|cancel|reneg|gave.?up|lwbs|^left|walk(ed)?.?(out|away)|^hang"
    r"|^hung|no.?answer|unanswered|not.?(answered|seen|served)|missed|dropped|^lost|^busy"
    r"|voice.?mail|ba[u]?lk|reject|refus|withdr|abgebr|abbruch|aufgelegt|storn|verpasst|verloren"
    r"|gegangen|ann?ul|raccroch|^parti|perd[iu]|^pers[ao]|manqu|desist|colg|no.atendid|n.o.atendid"
    r"|opgehangen|afgebroken|gemist|porzuc|rezygn|nieodebr|avbr|afbr|[ou]besvar|tapt|keskey|batal"
)
ENDED = (
    r"(?i)fail|error|abort|kill|time.?d?.?out|expired|skipped|crash|evict|preempt|out.of.mem|fehl"
    r"|.chec|.chou|fall[io]|falh|mislukt|b..d$|misslyck|fejl|feil"
)
FINISHED = (
    r"(?i)^(complet|done|closed|resolved|finished|succe|passed|erledigt|geschlossen|abgeschl"
    r"|termin|cerrad|conclu|chius|afgerond|gesloten|zako|avslut|afslut)"
)
STILL_OPEN = (
    r"(?i)^(open|pending|running|waiting|queued|active|new|in.?(progress|queue|service)|on.?hold"
    r"|held|offen|wartend|laufend|in.bearb|ouvert|en.(cours|attente|curso|espera)|abiert"
    r"|pendi?ente|abert|apert|in.(corso|attesa)|bezig|otwart|w.toku|.ppen|.pen|p.g.|PD$|R$)"
)
YES = r"(?i)^\s*(1|1\.0|x|y|yes|true|t|j|ja|oui|o|s|s[ií]|sì|sim|tak|kyllä|wahr|vrai)\s*$"
NO = r"(?i)^\s*(0|0\.0|n|no|false|f|nein|non|nee|nej|nei|n[aã]o|nie|ei|falsch|faux)\s*$"

TOTAL = (
    r"(?:grand |sub-? ?)?tota(?:ls?|al|le|lt|ux)|(?:gesamt|teil)?ergebnis|gesamt|(?:zwischen"
    r"|gesamt)summe|razem|yhteensä"
)
STATISTIC = (
    r"sum|summ[ae]|suma|somm[ae]|soma|average|avg|mean|median|max(?:imum)?|min(?:imum)?|std|stdev"
    r"|count|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde?|średnia|jumlah"
    r"|rata-rata|i alt"
)
