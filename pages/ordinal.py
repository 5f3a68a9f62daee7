"""Not built yet."""

import streamlit as st

st.subheader("Not built yet")
