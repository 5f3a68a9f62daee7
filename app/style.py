"""The few rules that Streamlit's own look lacks."""

PAGE_STYLE = """
[data-testid="stMainBlockContainer"] { padding: 3.4rem 2rem 3rem; max-width: 76rem; }
[data-testid="stMainBlockContainer"] h3 { font-size: 1.4rem; padding: 0.3rem 0 0.9rem; }
[data-testid="stMainBlockContainer"] > [data-testid="stVerticalBlock"] { gap: 0.75rem; }
/* Streamlit's own download of a chart lacks its title and key. Each result has a menu that saves it whole. */
[data-testid="stFullScreenFrame"]:has([data-testid="stVegaLiteChart"]) button[aria-label*="PNG"] { display: none; }
[class*="st-key-menu-"] { flex: none; }
:has(> .st-key-cookie) { display: none; }
[data-testid="stSidebarHeader"] { height: 2.2rem; margin-bottom: 0; }
[data-testid="stSidebar"] [data-testid="stVerticalBlock"] { gap: 0.7rem; }
[data-testid="stSidebarHeader"]::before { content: "MSM Explorer"; font-weight: 600; white-space: nowrap; }
/* Streamlit keeps an empty sidebar open after a change of page. On a phone it holds the menu, and stays. */
[data-testid="stSidebar"]:not(:has([data-testid="stElementContainer"], [data-testid="stSidebarNav"])) { display: none; }
[data-testid="stCaptionContainer"] { opacity: 0.8; }
[data-testid="stMain"] [role="radiogroup"] { row-gap: 0.2rem; }
/* Streamlit's coloured text is too pale to read on its own tints. */
[data-testid="stAlertContainer"], .stMarkdownBadge { color: inherit !important; }
[class*="st-key-step-"] { padding: 0.3rem 0; border-bottom: 1px solid rgba(128, 136, 150, 0.35); }
[class*="st-key-step-"]:has([data-testid="stExpander"]) { padding-bottom: 1rem; }
:is([class*="st-key-open-"], [class*="st-key-close-"]) button { min-height: 1.9rem; text-decoration: underline; }
[class*="st-key-candidates-"] { display: grid; grid-template-columns: repeat(auto-fill, minmax(13rem, 1fr)); }
[class*="st-key-candidates-"] [class*="st-key-answer-"] { margin-top: auto; }
/* A page's parts are radio buttons, so that they wrap and are saved, and look like tabs. */
.st-key-sub-view [data-testid="stElementContainer"], .st-key-sub-view [data-testid="stRadio"] { width: 100%; }
.st-key-sub-view [data-testid="stWidgetLabel"] { display: none; }
.st-key-sub-view [role="radiogroup"] { gap: 0; width: 100%; border-bottom: 1px solid rgba(128, 136, 150, 0.35); }
.st-key-sub-view [role="radiogroup"] label { margin: 0 0 -1px; padding: 0.4rem 0.8rem;
  border-bottom: 3px solid transparent; }
.st-key-sub-view [role="radiogroup"] label:has(input:checked) { border-color: #1f83c9; }
.st-key-sub-view [role="radiogroup"] label:has(input:checked) p { font-weight: 600; }
.st-key-sub-view [role="radiogroup"] label:has(input:focus-visible) { outline: 2px solid #1f83c9; }
.st-key-sub-view [role="radiogroup"] label div:has(+ [data-testid="stMarkdownContainer"]) { display: none; }
/* Streamlit stacks columns by the window's width, of which the sidebar takes over a third on a tablet. */
[data-testid="stMainBlockContainer"] { container: page / inline-size; }
@container page (max-width: 44rem) {
  [data-testid="stColumn"] { min-width: 13rem; }
  [data-testid="stColumn"]:not(:has(.stElementContainer)):nth-child(n + 3) { display: none; }
  [data-testid="stColumn"] [data-testid="stCheckbox"] :is(div, p) { white-space: normal; }
  [data-testid="stColumn"]:has(.st-key-plan-controls) { min-width: 100%; }
  .st-key-plan-controls { flex-flow: row wrap; align-items: end; }
  .st-key-plan-controls > * { flex: 1 1 13rem; min-width: 0; }
  .st-key-plan-controls > :has([data-testid="stExpander"], .stMarkdown) { flex-basis: 100%; }
}
@media (max-width: 30rem) {
  [data-testid="stMainBlockContainer"] { padding: 3.4rem 1rem 3rem; }
  .msm-lead { font-size: 1.05rem; }
}
"""
