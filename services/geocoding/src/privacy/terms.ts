// Model-made lists. Case, accents and the spelling of umlauts do not matter, and nor does
// whether a compound is written as one word.

function list(text: string): string[] {
  return text.split(',').map((term) => term.trim());
}

/** Found anywhere in a word, so that "arzt" covers "Zahnarztpraxis". */
export const STEMS = list(`
  arzt, praxis, praxen, klinik, krank, spital, medizin, gesundheit, apothek, ambulan, notaufnahme, chirurg,
  pflege, hospiz, palliativ, dialyse, sanatorium, sanitätshaus, heilprakt, zahnklinik, zahnheil, zahnzentr,
  kieferorth, orthopäd, logopäd, pädiatr, geriatr, onkolog, kardiolog, radiolog, neurolog, urolog, dermatolog,
  diabet, endokrin, enterolog, proktolog, rheuma, pneumolog, nephrolog, hämatolog, allergolog, podolog, androlog,
  venerolog, infektiolog, augenheil, augenzentr, herzzentr, brustzentr, schmerzzentr, mammogra, röntgen, tumor,
  krebs, leukämie, hepatitis, syphilis, chlamydi, impfzentr, impfstelle, impfung, blutabnahme, hörakust,
  hörgerät, demenz, alzheimer, autism, osteopath, chiropra, homöopath, rehazentr, rehasport, rehabilit,
  versorgungszentr, notdienst, behinderten, lebenshilfe, internist, aids hilfe, aids berat, hiv test, hiv berat,

  clinic, physician, doctor, doktor, medical, medicine, health, pharmac, drugstore, dentist, orthodont, surgery,
  surgeon, hospice, dialysis, oncolog, cardiolog, gynecolog, gynaecolog, obstetric, pediatric, orthopedic,
  ophthalm, optometr, podiatr, endocrin, cancer, dementia, vaccinat, urgent care, emergency room,
  emergency department, nursing home, care home, infirmary, general practi, blood test, std test, sti test,
  sexually transmitted, disease, leukemia, leukaemia,

  therap, psych, counseling, counselling, counselor, counsellor, beratungsstelle, selbsthilfe, eheberat,
  paarberat, familienberat, lebensberat, erziehungsberat, trauerberat, trauergruppe, depress, burnout, trauma zentr,
  trauma cent, essstörung, bulimi, anorexi, eating disorder, support group, self help, nervenheil,

  sucht, drogen, entzug, entgiftung, entwöhnung, alkohol, methadon, substitution, konsumraum,
  fixerstube, blaues kreuz, kreuzbund, guttempler, addict, detox, alcohol, narcotic, gamblers anonymous,
  substance abuse, drug treatment, drug help, sober living, needle exchange, recovery cent, aa meeting, aa treffen,

  gynäkolog, frauenheil, hebamme, geburtshaus, geburtshilfe, geburtsvorbereit, kreißsaal, schwanger, abtreib,
  kinderwunsch, pränatal, prenatal, antenatal, verhütung, pille danach, samenbank, familienplanung, pro familia,
  donum vitae, sexualberat, vasektom, abortion, pregnan, fertility, reproduct, reprodukt, contracept, midwi,
  maternity, birth cent, birth control, family planning, planned parenthood, morning after pill, sperm bank,
  vasectom, entbind, wochenbett, fehlgeburt, miscarriage, transgender, trans berat,

  krisen, frauenhaus, frauenhäuser, männerhaus, mädchenhaus, schutzhaus, schutzwohnung, notruf, seelsorge, suizid,
  selbstmord, opferhilfe, opferberat, opferschutz, weißer ring, gewaltschutz, häusliche gewalt, vergewaltig,
  missbrauch, frauenberat, kinderschutz, babyklappe, obdachlos, wohnungslos, notunterkunft, notschlafstelle,
  dargebotene hand, crisis, suicid, shelter, domestic violence, domestic abuse, sexual assault, sexual abuse,
  victim support, womens refuge, womens aid, safe house, helpline, homeless, samaritans`);

/** Too short to look for inside other words: "Rehau" and "Archiv" are harmless. */
export const WORDS = list(`
  reha, rehab, hno, mvz, kfo, mrt, mri, hiv, aids, std, sti, ivf, gp, nhs, ob gyn, gyn, dr med, dental, mental,
  physio, chemo, chemist, trauma, rape, abuse, al anon, ptsd, adhd, adhs`);

/** Streets and towns that only happen to hold a stem. They are taken out before the search, as folded text. */
export const HARMLESS =
  /schwarzt|\bharzt|quarzt|(sehn|ge|be)sucht|sue?chteln|hospitalit|hospitalet|spital(er)?(str|gasse|weg|platz)|roe?ntgen(str|weg)|krebs(bach|gasse|str|weg)|flusskrebs|krankow|alkoholfrei|alcohol (free|shop|store)/g;
