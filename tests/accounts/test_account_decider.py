from schemas import accounts as a
from services.accounts.decider import ACCOUNTS, INSTALLATIONS, MAX_TOKENS
from tests.support.deciders import given

KNOWN = a.Identity(clerk_user_id="user_1", email="one@example.com", display_name="One")
OPENED = a.AccountOpened(identity=KNOWN, is_admin=False)


def test_an_account_opens_once_and_keeps_its_rights():
    given(ACCOUNTS).when(a.OpenAccount(identity=KNOWN)).then(OPENED)
    given(ACCOUNTS, OPENED).when(a.OpenAccount(identity=KNOWN, is_admin=True)).then_nothing()


def test_new_claims_refresh_the_identity_and_missing_ones_do_not():
    renamed = a.Identity(clerk_user_id="user_1", email="one@example.com", display_name="Uno")
    scenario = given(ACCOUNTS, OPENED)
    scenario.when(a.OpenAccount(identity=a.Identity(clerk_user_id="user_1"))).then_nothing()
    scenario.when(a.OpenAccount(identity=a.Identity(display_name="Uno"))).then(
        a.IdentityRefreshed(identity=renamed)
    )


def test_tokens_are_limited_and_revoked_once():
    issued = [a.TokenIssued(token_id=str(n), name="t", digest="d") for n in range(MAX_TOKENS)]
    full = given(ACCOUNTS, OPENED, *issued)
    another = a.IssueToken(token_id="new", name="t", digest="d")
    full.when(another).then_refused("LIMIT_REACHED")
    revoked = full.when(a.RevokeToken(token_id="0")).then(a.TokenRevoked)
    revoked.when(a.RevokeToken(token_id="0")).then_refused("NOT_FOUND")
    revoked.when(another).then(a.TokenIssued)


def test_a_closed_account_opens_again_only_after_its_erasure():
    given(ACCOUNTS, OPENED).when(a.FinishErasure()).then_nothing()
    closed = given(ACCOUNTS, OPENED).when(a.CloseAccount()).then(a.AccountClosed)
    closed.when(a.OpenAccount(identity=KNOWN)).then_refused("ACCOUNT_BEING_ERASED")
    erased = closed.when(a.FinishErasure()).then(a.AccountErased)
    erased.when(a.OpenAccount(identity=KNOWN)).then(OPENED)


def test_a_write_that_outlasts_an_erasure_begins_it_again():
    given(ACCOUNTS, OPENED).when(a.CheckAccount()).then_nothing()
    closed = given(ACCOUNTS, OPENED, a.AccountClosed())
    closed.when(a.CheckAccount()).then_refused("ACCOUNT_BEING_ERASED")
    given(ACCOUNTS, a.AccountErased()).when(a.CheckAccount()).then(a.AccountClosed)


def test_there_is_one_first_administrator():
    choose = a.ChooseFirstAdministrator
    chosen = given(INSTALLATIONS).when(choose(user_id="one")).then(a.FirstAdministratorChosen)
    chosen.when(choose(user_id="two")).then_nothing()
