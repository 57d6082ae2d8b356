// Submits the form that carries an authorization response to the client (`response_mode=form_post`).

document.forms[0]?.submit()
