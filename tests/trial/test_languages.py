"""Synthetic trials under each language's headings and labels give the English answer, or a question."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, analyse
from msm_core.meaning.dates import day_number, month_number
from msm_core.meaning.death_columns import may_say_death, says_death
from msm_core.meaning.exit_kinds import read_exit
from msm_core.meaning.grading import grade_of
from msm_core.meaning.vocabulary import languages
from msm_core.meaning.wording import column_visit, site_name, split_visit, unit_named

# The headings of the id, arm, visit, site, grade, exit reason and week of exit; then the labels.
SKIN = {
    "english": "Patient ID;Arm;Visit;Site;Category;Exit reason;Exit week;Usual care;Baseline;Week;"
    "Sacrum;Left heel;Right heel;Healthy skin;Category;Not assessed;Completed;Died;Lost to follow-up",
    "spanish": "Nº de paciente;Grupo;Visita;Localización;Categoría;Motivo de salida;Semana de salida;"
    "Cuidados habituales;Basal;Semana;Sacro;Talón izquierdo;Talón derecho;Sin úlcera;Grado;No valorado;"
    "Completado;Fallecido;Pérdida de seguimiento",
    "french": "Numéro patient;Bras;Visite;Localisation;Stade;Motif de sortie d'étude;Semaine de sortie d'étude;"
    "Soins habituels;Visite d'inclusion;Semaine;Sacrum;Talon gauche;Talon droit;Pas d'escarre;Stade;Non évalué;"
    "Étude terminée;Décès;Perdu de vue",
    "german": "Patientennummer;Gruppe;Visite;Lokalisation;Kategorie;Grund für Studienende;Studienende (Woche);"
    "Kontrollgruppe;Basiserhebung;Woche;Gesäß;Ferse links;Rechte Ferse;Kein Dekubitus;Grad;Nicht beurteilt;"
    "Abgeschlossen;Tod;Nicht erreichbar",
    "dutch": "Patiëntnummer;Groep;Meetmoment;Locatie;Graad;Reden einde studie;Week einde studie;"
    "Gebruikelijke zorg;Nulmeting;Week;Heiligbeen;Linkerhiel;Hiel rechts;Geen decubitus;Graad;Niet beoordeeld;"
    "Voltooid;Overleden;Onbereikbaar",
    "portuguese": "Código do paciente;Grupo;Visita;Localização;Estágio;Motivo da saída;Semana da saída;"
    "Controle;Linha de base;Semana;Sacro;Calcanhar esquerdo;Calcanhar direito;Sem lesão;Estágio;Não avaliado;"
    "Concluído;Óbito;Perda de seguimento",
    "italian": "Codice paziente;Braccio;Visita;Sede;Stadio;Motivo di uscita;Settimana di uscita;"
    "Controllo;Basale;Settimana;Sacro;Tallone sinistro;Tallone destro;Nessuna lesione;Stadio;Non valutato;"
    "Completato;Deceduto;Perso al follow-up",
}
# The headings of the id, arm, score and death; yes and no; then the scores 0 and 2.
STROKE = {
    "english": "Patient;Treatment;mRS at {} months;Died;Yes;No;No symptoms;Slight disability",
    "spanish": "Paciente;Tratamiento;Rankin a los {} meses;Fallecido;Sí;No;Sin síntomas;Discapacidad leve",
    "french": "Sujet;Traitement;Rankin à {} mois;Décès;Oui;Non;Aucun symptôme;Handicap léger",
    "german": "Proband;Behandlung;mRS nach {} Monaten;Verstorben;Ja;Nein;Keine Symptome;Leichte Beeinträchtigung",
    "dutch": "Deelnemer;Behandeling;mRS {} maanden;Overleden;Ja;Nee;Geen symptomen;Lichte beperking",
    "portuguese": "Doente;Tratamento;Rankin aos {} meses;Óbito;Sim;Não;Sem sintomas;Incapacidade leve",
    "italian": "Paziente;Trattamento;mRS a {} mesi;Decesso;Sì;No;Nessun sintomo;Disabilità lieve",
}
OTHERS = [language for language in SKIN if language != "english"]
PATIENTS = 60


def skin_trial(language):
    *headings, control, baseline, week = SKIN[language].split(";")[:10]
    *sites, healthy, grade, unseen, completed, died, lost = SKIN[language].split(";")[10:]
    generator, rows = np.random.default_rng(1), []
    for patient in range(PATIENTS):
        reason, left = [(completed, 3), (completed, 3), (completed, 3), (died, 2), (lost, 1)][patient % 5]
        for site in sites:
            state = 0
            for visit in range(left + (reason != died)):
                state += visit > 0 and generator.random() < 0.35 - 0.15 * (patient % 2)
                label = unseen if visit and generator.random() < 0.05 else f"{grade} {state}" if state else healthy
                arm = "Airflow" if patient % 2 else control
                rows.append((patient + 1, arm, f"{week} {visit}" if visit else baseline, site, label, reason, left))
    return pd.DataFrame(rows, columns=headings)


def stroke_trial(language):
    patient, arm, score, death, yes, no, well, slight = STROKE[language].split(";")
    generator = np.random.default_rng(2)
    died = np.arange(PATIENTS) % 5 == 0
    table = pd.DataFrame({patient: np.arange(PATIENTS) + 1, arm: ["Placebo", "Alteplase"] * (PATIENTS // 2)})
    for month in (3, 6, 12):
        scores = generator.choice([well, "1", slight, "3", "4", "5"], PATIENTS)
        table[score.format(month)] = np.where(died & (month > 3), None, scores)
    return table.assign(**{death: np.where(died, yes, no)})


@cache
def headline(trial, language):
    result = analyse(trial(language))
    return result.questions, result.answers.select_dtypes("number")


def asks(table):
    try:
        return analyse(table).questions
    except InputError as error:
        return error.keywords


@pytest.mark.parametrize("language", OTHERS)
@pytest.mark.parametrize("trial", [skin_trial, stroke_trial])
def test_a_translated_trial_gives_the_english_answer_without_a_question(trial, language):
    questions, figures = headline(trial, language)
    assert questions == []
    assert figures["risk_control"].between(0.05, 0.95).all()
    pd.testing.assert_frame_equal(figures, headline(trial, "english")[1])


@pytest.mark.parametrize(
    ("language", "known", "left_out"), [("german", "Tod", "tot"), ("spanish", "Completado", "Alta")]
)
def test_an_exit_whose_word_is_left_out_is_asked_about(language, known, left_out):
    assert "exit_kind" in asks(skin_trial(language).replace(known, left_out))


@pytest.mark.parametrize("heading", ["Tod", "no_fallecido", "nicht_verstorben", "oui_non_décès", "muerte_o_ingreso"])
def test_a_doubtful_heading_for_deaths_is_asked_about(heading):
    assert "death_column" in asks(stroke_trial("german").rename(columns={"Verstorben": heading}))


def test_an_unknown_phrase_among_plain_deaths_is_asked_about():
    table = stroke_trial("spanish").rename(columns={"Fallecido": "Estado"})
    table["Estado"] = table["Estado"].map({"Sí": "Fallecido", "No": "Vivo"})
    table.loc[0, "Estado"] = "Muerte súbita"
    assert "death_column" in asks(table)


@pytest.mark.parametrize(
    ("sites", "by_visit"), [(["stuit", "hiel links", "hiel rechts"], False), (["sacro", "talón D", "talón I"], True)]
)
def test_a_column_for_a_site_that_is_not_understood_is_asked_about(sites, by_visit):
    table = skin_trial("english").query("`Exit reason` == 'Completed'")
    table = table.assign(
        Site=table["Site"].map(dict(zip(table["Site"].unique(), sites, strict=True))),
        Category=table["Category"].str.extract(r"(\d)")[0].fillna("0"),
        Visit=table["Visit"].replace("Baseline", "Week 0"),
    )
    rows, across = (
        (["Patient ID", "Arm"], ["Site", "Visit"]) if by_visit else (["Patient ID", "Arm", "Visit"], ["Site"])
    )
    wide = table.pivot(index=rows, columns=across, values="Category")
    wide.columns = [" ".join(name) if by_visit else name for name in wide.columns]
    assert "outcome_column" in asks(wide.reset_index())
    told, long = analyse(wide.reset_index(), outcome_column=list(wide.columns)), analyse(table.iloc[:, :5])
    pd.testing.assert_frame_equal(told.answers.select_dtypes("number"), long.answers.select_dtypes("number"))


@pytest.mark.parametrize(
    "label",
    [
        *("No fallecido", "No ha fallecido", "Fallecido: no", "Nicht verstorben", "Kein Todesfall", "Non décédé"),
        *("N'est pas décédée", "Niet overleden", "Não faleceu", "Non è deceduto", "Fallecimiento de su abuela"),
        *("Tod des Ehemanns", "Riesgo de muerte"),
    ],
)
def test_a_denied_death_or_another_persons_is_not_the_patients(label):
    assert not says_death(label)
    assert read_exit(label) == (None, False)


@pytest.mark.parametrize("label", ["Muerte súbita", "Faleceu no hospital", "Décès par sepsis"])
def test_a_death_among_unknown_words_is_only_a_doubt(label):
    assert (says_death(label), may_say_death(label)) == (False, True)


@pytest.mark.parametrize(
    "label", ["No completado", "Nicht abgeschlossen", "Non terminé", "Niet voltooid", "Não concluído", "Non completato"]
)
def test_a_denied_exit_has_no_kind(label):
    assert read_exit(label) == (None, False)


@pytest.mark.parametrize(
    ("label", "kind", "grade"),
    [
        ("Sin úlcera", "skin", "0"),
        ("1 - Sin úlcera", "skin", None),
        ("1 - Piel íntegra", "skin", None),
        ("Eritema blanqueable", "skin", "A"),
        ("Grado I: eritema no blanqueable", "skin", "1"),
        ("Nicht wegdrückbare Rötung", "skin", "1"),
        ("Grado 2 (resuelta)", "skin", None),
        ("Discapacidad moderada a grave", "mrs", None),
        ("Discapacidad moderada-grave", "mrs", None),
        ("Mittelschwere Behinderung", "mrs", None),
        ("Verstorben", "mrs", "6"),
        ("Verstorben: nein", "mrs", None),
        ("Nicht verstorben", "mrs", None),
        ("3-abr", "mrs", None),
    ],
)
def test_a_grade_is_read_only_where_no_word_could_change_it(label, kind, grade):
    assert grade_of(label, kind) == grade


def test_english_abbreviations_are_not_taken_for_foreign_words():
    assert [unit_named(name) for name in ("bp_dia", "MES", "tag", "DAG", "q1_ans")] == [None] * 5
    assert [column_visit(name)[0] for name in ("mes_8", "basal_ganglia")] == [None, None]
    assert [unit_named(name) for name in ("Día del estudio", "Studientag")] == ["day", "day"]


def test_a_french_elision_is_neither_a_day_nor_a_side():
    assert [unit_named(name) for name in ("Temps d'étude", "semaine_sortie_d_etude")] == [None, "week"]
    assert site_name("L'épaule") != "left shoulder"


def test_an_arm_of_the_body_is_not_the_randomised_arm():
    table = stroke_trial("french").assign(Traitement=["Gauche", "Droit"] * (PATIENTS // 2))
    assert "arm_column" in asks(table.rename(columns={"Traitement": "Bras"}))


def test_a_last_letter_is_not_taken_for_a_side():
    assert [site_name(name) for name in ("Oreiller", "Scapular", "heelr")] == ["Oreiller", "shoulder", "right heel"]


@pytest.mark.parametrize("label", ["Día 7 a 10", "Tag 7 bis 10", "Antes de basal", "Tras la aleatorización"])
def test_a_label_with_no_one_time_gives_none(label):
    assert split_visit(label)[0] is None


@pytest.mark.parametrize(
    ("text", "iso"),
    [
        ("3 de septiembre de 2023", "2023-09-03"),
        ("3 févr. 2023", "2023-02-03"),
        ("3. März 2023", "2023-03-03"),
        ("03-mrt-2023", "2023-03-03"),
        ("03-OUT-2023", "2023-10-03"),
        ("3 giu 2023", "2023-06-03"),
    ],
)
def test_months_are_read_by_name(text, iso):
    assert day_number(text, True) == pd.Timestamp(iso).toordinal()


def test_a_month_is_read_only_from_letters_that_begin_no_other():
    assert [month_number(text) for text in ("jui", "juil", "mar", "mai")] == [0, 7, 3, 5]


@pytest.mark.parametrize("language", languages())
def test_every_entry_is_a_pattern_for_a_known_concept(language):
    assert set(languages()[language]) <= set(languages()["english"])
    for concept, entries in languages()[language].items():
        for entry in entries:
            assert not re.fullmatch(entry, ""), concept
            assert entry.isascii() or concept.startswith("flag.") or concept == "arm.untreated", concept
